import { canonicalText } from "../../codec/canonical.ts";
import type { PartitionRecord } from "../../model/records.ts";
import { chunksOf } from "../../provenance/run-reader.ts";
import { type Element, scanElements } from "../elements.ts";
import { Marks } from "../marks.ts";
import type { Readers } from "../readers.ts";
import { countElements } from "../readers.ts";
import type { Side } from "./causes.ts";
import { literally, placesOf } from "./parameters.ts";

export interface ElementChanges {
  /** How many values both runs have. A value that occurs twice counts twice. */
  same: number;
  /** How many only the first run has, and only the second. */
  removed: number;
  added: number;
  removedSample: Element[];
  addedSample: Element[];
}

/** The partitions of a step that must be read. */
interface Part extends Side {
  partitions: PartitionRecord[];
}

type Hasher = (value: unknown) => number;

const SAMPLE = 5;
/** The sample is the first elements with any of this many differing values. */
const SAMPLE_CANDIDATES = 10_000;
/** Hashes held at once, at eight bytes each. Larger steps are read several times, each for a share of the hashes. */
const MAX_HELD = 16_000_000;

/** Compares two steps' values as bags, so neither order nor partitions count. */
export async function compareElements(
  readers: Readers,
  first: Side | undefined,
  second: Side | undefined,
  held = MAX_HELD,
): Promise<ElementChanges> {
  const { a, b, alike } = await withoutAlike(first, second);
  const [before, after] = [a, b].map((part) => countElements(part?.partitions ?? []));
  if (!a || !b || before === 0 || after === 0) {
    const [removedSample, addedSample] = [await sample(readers, a), await sample(readers, b)];
    return { same: alike, removed: before, added: after, removedSample, addedSample };
  }
  const hashOf = hasher(a, b);
  const shares = Math.ceil((before + after) / held);
  const [lost, gained] = [new Map<number, number>(), new Map<number, number>()];
  let same = 0;
  for (let share = 0; share < shares; share++) {
    const [x, y] = [
      await sortedHashes(readers, a, hashOf, share, shares),
      await sortedHashes(readers, b, hashOf, share, shares),
    ];
    for (let i = 0, j = 0; i < x.length || j < y.length; ) {
      if (x[i] === y[j]) [same, i, j] = [same + 1, i + 1, j + 1];
      else if (j === y.length || x[i] < y[j]) note(lost, x[i++]);
      else note(gained, y[j++]);
    }
  }
  const [removedSample, addedSample] = [
    await sample(readers, a, { hashes: lost, hashOf }),
    await sample(readers, b, { hashes: gained, hashOf }),
  ];
  return { same: alike + same, removed: before - same, added: after - same, removedSample, addedSample };
}

/** True when the steps' partitions have the same digests. */
export async function storedAlike(a: Side, b: Side): Promise<boolean> {
  const differing = await withoutAlike(a, b);
  return differing.a?.partitions.length === 0 && differing.b?.partitions.length === 0;
}

/** Partitions with the same digest hold the same values, so they are counted without being read. */
async function withoutAlike(a: Side | undefined, b: Side | undefined): Promise<{ a?: Part; b?: Part; alike: number }> {
  const [x, y] = await Promise.all([a, b].map((side) => side?.reader.partitions(side.step.id) ?? []));
  const differs = (_: PartitionRecord, at: number): boolean =>
    x[at]?.identity === undefined || x[at].identity !== y[at]?.identity;
  return {
    a: a && { ...a, partitions: x.filter(differs) },
    b: b && { ...b, partitions: y.filter(differs) },
    alike: countElements(x.filter((each, at) => !differs(each, at))),
  };
}

function note(counts: Map<number, number>, hash: number): void {
  if (counts.size < SAMPLE_CANDIDATES) counts.set(hash, (counts.get(hash) ?? 0) + 1);
}

/** The hashes of one share, in order. */
async function sortedHashes(
  readers: Readers,
  side: Part,
  hashOf: Hasher,
  share: number,
  shares: number,
): Promise<Float64Array> {
  let hashes = new Float64Array(Math.ceil(countElements(side.partitions) / shares));
  let size = 0;
  for await (const { values } of pagesOf(readers, side)) {
    for (const value of values) {
      const hash = hashOf(value);
      if (hash % shares !== share) continue;
      if (size === hashes.length) {
        const grown = new Float64Array(Math.ceil(1.25 * size) + 1);
        grown.set(hashes);
        hashes = grown;
      }
      hashes[size++] = hash;
    }
  }
  return hashes.subarray(0, size).sort();
}

/** Without `wanted`, the first elements. */
async function sample(
  readers: Readers,
  side: Part | undefined,
  wanted?: { hashes: Map<number, number>; hashOf: Hasher },
): Promise<Element[]> {
  if (side === undefined || wanted?.hashes.size === 0) return [];
  const marks = new Marks();
  let left = SAMPLE;
  for await (const { partition, first, values } of pagesOf(readers, side)) {
    for (let at = 0; at < values.length && left > 0; at++) {
      if (wanted && !take(wanted.hashes, wanted.hashOf(values[at]))) continue;
      marks.add(partition, first + at);
      left--;
    }
    if (left === 0 || wanted?.hashes.size === 0) break;
  }
  const found: Element[] = [];
  for await (const page of scanElements(readers, side.reader, side.step, { marks })) found.push(...page);
  return found;
}

function take(counts: Map<number, number>, hash: number): boolean {
  const count = counts.get(hash) ?? 0;
  if (count > 1) counts.set(hash, count - 1);
  else counts.delete(hash);
  return count > 0;
}

async function* pagesOf(
  { contents }: Readers,
  { reader, partitions }: Part,
): AsyncGenerator<{ partition: number; first: number; values: unknown[] }> {
  for (const chunk of partitions.flatMap(chunksOf)) {
    const values = await reader.values(chunk);
    for (const [page, { first }] of values.pages.entries()) {
      yield { partition: chunk.partition.partition, first: chunk.first + first, values: values.values(page, contents) };
    }
  }
}

/** When the project has moved, a path within it counts from the project's folder on. */
function hasher(a: Side, b: Side): Hasher {
  const places = placesOf(a.reader.run, b.reader.run);
  if (places.length === placesOf(a.reader.run).length && places.length === placesOf(b.reader.run).length) {
    return (value) => hashText(canonicalText(value));
  }
  const paths = new RegExp(`"\\d+:(?:${places.map(literally).join("|")})/`, "g");
  return (value) => hashText(canonicalText(value).replace(paths, '"./'));
}

/** 53 bits from two multiplicative hashes. A change is missed only if the old and the new value agree in all. */
function hashText(text: string): number {
  let [low, high] = [0x811c9dc5, 0x1b873593];
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    low = Math.imul(low ^ unit, 0x9e3779b1);
    low ^= low >>> 15;
    high = Math.imul(high ^ unit, 0x85ebca6b);
    high ^= high >>> 13;
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}
