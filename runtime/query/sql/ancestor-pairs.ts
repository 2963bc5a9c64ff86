/**
 * A trace for all the elements of a step at once. Where a trace carries a mark from an element to its parents, this
 * carries a label: a number that stands for the set of the step's elements which derive from it.
 */

import { type Edges, readEdges, readGroupNumbers } from "../../codec/lineage-chunk.ts";
import { formatElementId } from "../../model/element-id.ts";
import type { GroupsAddress, StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import { leadsToGroups, lineagePages } from "../edges.ts";
import type { Readers } from "../readers.ts";
import { idIn } from "../readers.ts";
import { LabelSets, Labels } from "./labels.ts";

export interface AncestorPairs {
  step: StepRecord;
  ancestorStep: StepRecord;
  /** Whether a coarse step lies on a way between the two. */
  coarse: boolean;
  count: number;
  ids(): Iterable<[element: string, ancestor: string]>;
}

/** Gives the pairs for one ancestor step after another. Each list is cut short once it is longer than `most`. */
export async function* ancestorPairs(
  readers: Readers,
  step: StepRecord,
  ancestors: ReadonlySet<StepRecord>,
  most: number,
): AsyncGenerator<AncestorPairs> {
  if (ancestors.size === 0) return;
  const before = await stepsBefore(readers, [step]);
  const onTheWay = new Set(ancestors);
  for (const each of before.toReversed()) {
    if ((await parentSteps(readers, each)).some((parent) => onTheWay.has(parent))) onTheWay.add(each);
  }
  const sets = new LabelSets(await (await readers.run(step.runId)).partitions(step.id));
  const labels = new Map(before.map((each) => [each, each === step ? sets.ofOwnElements() : new Labels(sets)]));
  const behindCoarse = new Set<StepRecord>();
  for (const each of before.filter((one) => onTheWay.has(one))) {
    const own = labels.get(each) ?? new Labels(sets);
    labels.delete(each);
    if (ancestors.has(each)) yield listPairs(step, each, behindCoarse.has(each), own, most);
    const parents = await parentSteps(readers, each);
    if (each.coarse || behindCoarse.has(each)) for (const parent of parents) behindCoarse.add(parent);
    const targets = parents.map((parent) => (onTheWay.has(parent) ? labels.get(parent) : undefined));
    if (each.origin)
      for (const [partition, ordinal, label] of own.entries()) targets[0]?.add(partition, ordinal, label);
    else if (targets.some(Boolean)) await passToParents(await readers.run(each.runId), each, own, targets);
  }
}

/** The steps and all that they read, in any run. Each stands before the steps that it reads. */
export async function stepsBefore(readers: Readers, starts: StepRecord[]): Promise<StepRecord[]> {
  const done = new Set<StepRecord>();
  const waiting = [...starts];
  for (let step = waiting.at(-1); step !== undefined; step = waiting.at(-1)) {
    const parents = done.has(step) ? [] : (await parentSteps(readers, step)).filter((parent) => !done.has(parent));
    if (parents.length === 0) done.add(waiting.pop() as StepRecord);
    for (const parent of parents.toReversed()) waiting.push(parent);
  }
  return [...done].reverse();
}

export async function parentSteps(readers: Readers, { runId, parents, origin }: StepRecord): Promise<StepRecord[]> {
  const reader = await readers.run(origin?.runId ?? runId);
  return (origin ? [origin.step] : parents).map((id) => reader.step(id));
}

function listPairs(
  step: StepRecord,
  ancestorStep: StepRecord,
  coarse: boolean,
  own: Labels,
  most: number,
): AncestorPairs {
  const found: [partition: number, ordinal: number, members: number[]][] = [];
  let count = 0;
  for (const [partition, ordinal, label] of own.entries()) {
    const members = own.sets.members(label);
    found.push([partition, ordinal, members]);
    count += members.length;
    if (count > most) break;
  }
  const { sets } = own;
  function* ids(): Generator<[string, string]> {
    for (const [partition, ordinal, members] of found) {
      const ancestor = idIn(ancestorStep, partition, ordinal);
      for (const member of members) yield [formatElementId(sets.placeOf(member)), ancestor];
    }
  }
  return { step, ancestorStep, coarse, count, ids };
}

async function passToParents(
  reader: RunReader,
  step: StepRecord,
  own: Labels,
  parents: (Labels | undefined)[],
): Promise<void> {
  const groups = new Labels(own.sets);
  let addresses: GroupsAddress[] = [];
  // Every page of a coarse step names the same long range, so the range is labelled once, at the end.
  const ranges = new Map<string, { edges: Edges & { kind: "all" }; label: number }>();
  for (const partition of await reader.partitions(step.id)) {
    addresses = partition.groups ?? addresses;
    const labelsOf = (first: number, count: number): Int32Array => own.range(partition.partition, first, count);
    for await (const page of lineagePages(reader, partition, (first, count) => labelsOf(first, count).some(Boolean))) {
      const labels = labelsOf(page.first, page.count);
      for (const edges of readEdges(page)) {
        if (edges.kind === "lines" || parents[edges.parent] === undefined) continue;
        if (edges.kind === "all") {
          const key = [edges.parent, edges.partition, edges.first, edges.count].join();
          const label = labels.reduce((a, b) => own.sets.union(a, b), ranges.get(key)?.label ?? 0);
          ranges.set(key, { edges, label });
        } else passAlong(edges, labels, leadsToGroups(edges) ? groups : parents[edges.parent]);
      }
    }
  }
  for (const { edges, label } of ranges.values()) {
    for (let i = 0; i < edges.count; i++) parents[edges.parent]?.add(edges.partition, edges.first + i, label);
  }
  for (const address of addresses) {
    const labels = groups.range(address.partition, 0, Infinity);
    for await (const page of labels.length > 0 ? reader.groups(step.id, address) : []) {
      const numbers = readGroupNumbers(page);
      for (let i = 0; i < numbers.length; i++)
        parents[0]?.add(address.partition, page.first + i, labels[numbers[i]] ?? 0);
    }
  }
}

function passAlong(
  edges: Exclude<Edges, { kind: "lines" | "all" }>,
  labels: Int32Array,
  parent: Labels | undefined,
): void {
  if (edges.kind === "same") {
    for (let i = 0; i < labels.length; i++) parent?.add(edges.partition, edges.first + i, labels[i]);
  } else if (edges.kind === "fanOut") {
    for (let input = 0, i = 0; input < edges.counts.length; input++) {
      for (const end = i + edges.counts[input]; i < end; i++)
        parent?.add(edges.partition, edges.first + input, labels[i] ?? 0);
    }
  } else {
    for (let i = 0, link = 0; i < labels.length; i++) {
      for (const end = link + edges.counts[i]; link < end; link++)
        parent?.add(edges.partitions[link], edges.ordinals[link], labels[i]);
    }
  }
}
