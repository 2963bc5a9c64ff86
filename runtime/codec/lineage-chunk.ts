import { sum } from "./assemble.ts";
import { ByteReader, type ByteWriter, DamagedDataError } from "./bytes.ts";
import { readIntegers, writeIntegers } from "./integers.ts";
import type { Page } from "./pages.ts";

/**
 * Where the elements of one page came from. Every operator's lineage is one or more of these five.
 * `parent` is an index into the step's parents.
 */
export type Edges =
  /**
   * Element i starts on line `first + offsets[i]`, or `first + i`, of one of the step's input files. With `file`, the
   * line is in that file of the group that the page's other edge leads to, and `input` means nothing.
   */
  | { kind: "lines"; input: number; first: number; offsets?: Int32Array; file?: string }
  /** Element i derives from ordinal `first + i`. */
  | { kind: "same"; parent: number; partition: number; first: number }
  /** Ordinal `first + i` gave the next `counts[i]` elements. */
  | { kind: "fanOut"; parent: number; partition: number; first: number; counts: Int32Array }
  /** Every element derives from all of `count` ordinals. */
  | { kind: "all"; parent: number; partition: number; first: number; count: number }
  /**
   * Element i derives from the next `counts[i]` of the listed places. When `grouped`, a place holds a group number
   * in place of an ordinal, and stands for every input of that partition which the `groups` chunks give that number.
   */
  | {
      kind: "listed";
      parent: number;
      grouped: boolean;
      counts: Int32Array;
      partitions: Int32Array;
      ordinals: Int32Array;
    };

const KINDS = ["lines", "same", "fanOut", "all", "listed"] as const;
const HAS_OFFSETS = 1;
const HAS_FILE = 2;

export function writeEdges(out: ByteWriter, all: readonly Edges[]): void {
  out.unsigned(all.length);
  for (const edges of all) {
    out.unsigned(KINDS.indexOf(edges.kind));
    if (edges.kind === "lines") {
      const flags = (edges.offsets ? HAS_OFFSETS : 0) | (edges.file === undefined ? 0 : HAS_FILE);
      for (const number of [edges.input, edges.first, flags]) out.unsigned(number);
      if (edges.file !== undefined) out.sized(Buffer.from(edges.file));
      if (edges.offsets) writeIntegers(out, edges.offsets);
    } else if (edges.kind === "listed") {
      for (const number of [edges.parent, edges.grouped ? 1 : 0]) out.unsigned(number);
      for (const integers of [edges.counts, edges.partitions, edges.ordinals]) writeIntegers(out, integers);
    } else {
      for (const number of [edges.parent, edges.partition, edges.first]) out.unsigned(number);
      if (edges.kind === "all") out.unsigned(edges.count);
      if (edges.kind === "fanOut") {
        out.unsigned(edges.counts.length);
        writeIntegers(out, edges.counts);
      }
    }
  }
}

export function readEdges(page: Page): Edges[] {
  const input = new ByteReader(page.bytes);
  return Array.from({ length: input.unsigned() }, () => readOne(input, page.count));
}

function readOne(input: ByteReader, count: number): Edges {
  const kind = KINDS[input.unsigned()];
  if (kind === undefined) throw new DamagedDataError("A chunk holds lineage of an unknown kind.");
  if (kind === "lines") {
    const place = { kind, input: input.unsigned(), first: input.unsigned() };
    const flags = input.unsigned();
    const named = flags & HAS_FILE ? { ...place, file: input.sized().toString() } : place;
    return flags & HAS_OFFSETS ? { ...named, offsets: readIntegers(input, count) } : named;
  }
  const parent = input.unsigned();
  if (kind === "listed") {
    const grouped = input.unsigned() === 1;
    const counts = readIntegers(input, count);
    const partitions = readIntegers(input, sum(counts));
    return { kind, parent, grouped, counts, partitions, ordinals: readIntegers(input, partitions.length) };
  }
  const start = { parent, partition: input.unsigned(), first: input.unsigned() };
  if (kind === "same") return { kind, ...start };
  if (kind === "all") return { kind, ...start, count: input.unsigned() };
  return { kind, ...start, counts: readIntegers(input, input.unsigned()) };
}

/** A page of a `groups` chunk: the group number of each input, in order. */
export function readGroupNumbers(page: Page): Int32Array {
  return readIntegers(new ByteReader(page.bytes), page.count);
}
