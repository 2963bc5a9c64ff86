/** One step of a trace: from some elements to their parents, or to their children in one step. */

import { mayHoldAny } from "../codec/integers.ts";
import { type Edges, readEdges, readGroupNumbers } from "../codec/lineage-chunk.ts";
import type { Page } from "../codec/pages.ts";
import type { GroupsAddress, PartitionRecord, StepRecord } from "../model/records.ts";
import { chunksOf, type RunReader } from "../provenance/run-reader.ts";
import { Marks } from "./marks.ts";

/** For each of the step's parents, the elements that the marked ones derive from. */
export async function parentsOf(reader: RunReader, step: StepRecord, marks: Marks): Promise<Marks[]> {
  const parents = step.parents.map(() => new Marks());
  const groups = new Marks();
  let addresses: GroupsAddress[] = [];
  for (const number of step.parents.length > 0 ? marks.partitions() : []) {
    const partition = await reader.partition(step.id, number);
    addresses = partition?.groups ?? addresses;
    for await (const page of lineagePages(reader, partition, (first, count) => marks.anyIn(number, first, count))) {
      const marked = marks.mask(number, page.first, page.count);
      for (const edges of readEdges(page)) {
        if (edges.kind !== "lines") markParents(edges, marked, leadsToGroups(edges) ? groups : parents[edges.parent]);
      }
    }
  }
  for (const address of addresses) {
    const mask = groups.mask(address.partition);
    if (mask.length === 0) continue;
    const wanted = Buffer.concat([mask], mask.length + 1);
    const few = fewOf(groups.ordinals(address.partition));
    const worthReading = few && mayHoldAny(few);
    for await (const page of reader.groups(step.id, address)) {
      if (worthReading?.(page.bytes) === false) continue;
      const numbers = readGroupNumbers(page);
      const any = few ? few.some((group) => numbers.includes(group)) : numbers.some((group) => wanted[group] === 1);
      if (!any) continue;
      const inputs = parents[0].open(address.partition, page.first, numbers.length);
      if (few === undefined) markMembers(numbers, wanted, inputs);
      for (const group of few ?? []) {
        for (let at = numbers.indexOf(group); at >= 0; at = numbers.indexOf(group, at + 1)) inputs[at] = 1;
      }
    }
  }
  return parents;
}

/** A search for each of a few groups is quicker than a look at every input. */
function fewOf(groups: Iterable<number>): number[] | undefined {
  const few: number[] = [];
  for (const group of groups) if (few.push(group) > 4) return undefined;
  return few;
}

function markMembers(numbers: Int32Array, wanted: Uint8Array, inputs: Uint8Array): void {
  // A branch here would often be mispredicted. So a number past the end is clamped to the last byte, which is 0.
  const last = wanted.length - 1;
  for (let i = 0; i < numbers.length; i++) {
    const over = last - numbers[i];
    inputs[i] |= wanted[numbers[i] + (over & (over >> 31))];
  }
}

function markParents(edges: Exclude<Edges, { kind: "lines" }>, marked: Uint8Array, parents: Marks): void {
  const bytes = Buffer.from(marked.buffer, marked.byteOffset, marked.length);
  const next = (from: number): number => (bytes[from] === 1 ? from : bytes.indexOf(1, from));
  if (edges.kind === "all") {
    parents.addRange(edges.partition, edges.first, edges.count);
  } else if (edges.kind === "same") {
    if (next(0) < 0) return;
    const inputs = parents.open(edges.partition, edges.first, marked.length);
    // Often the range has no marks yet, and one copy does it.
    if (Buffer.prototype.indexOf.call(inputs, 1) < 0) inputs.set(marked);
    else for (let i = next(0); i >= 0; i = next(i + 1)) inputs[i] = 1;
  } else if (edges.kind === "fanOut") {
    for (let input = -1, end = 0, i = next(0); i >= 0; i = next(end)) {
      while (end <= i && input < edges.counts.length) end += edges.counts[++input];
      if (!(end > i)) break;
      parents.add(edges.partition, edges.first + input);
    }
  } else {
    for (let i = 0, at = 0; i < marked.length; at += edges.counts[i++]) {
      if (marked[i] !== 1) continue;
      for (let link = at; link < at + edges.counts[i]; link++)
        parents.add(edges.partitions[link], edges.ordinals[link]);
    }
  }
}

/** The elements of the step that derive from marked elements of its parents. `parents` has marks for each parent. */
export async function childrenOf(reader: RunReader, step: StepRecord, parents: Marks[]): Promise<Marks> {
  const children = new Marks();
  if (parents.every((marks) => marks.empty)) return children;
  const partitions = await reader.partitions(step.id);
  const groups = new Marks();
  for (const address of partitions.find((partition) => partition.groups)?.groups ?? []) {
    if (parents[0].mask(address.partition).length === 0) continue;
    for await (const page of reader.groups(step.id, address)) {
      if (!parents[0].anyIn(address.partition, page.first, page.count)) continue;
      const numbers = readGroupNumbers(page);
      for (const ordinal of parents[0].ordinals(address.partition, page.first, page.count)) {
        groups.add(address.partition, numbers[ordinal - page.first]);
      }
    }
  }
  const sameOnly = step.aligned && parents.slice(1).every((marks) => marks.empty);
  for (const partition of partitions) {
    if (sameOnly && parents[0].mask(partition.partition).length === 0) continue;
    for await (const page of lineagePages(reader, partition)) {
      const mark = (at: number, count: number): void => children.addRange(partition.partition, page.first + at, count);
      for (const edges of readEdges(page)) {
        if (edges.kind === "lines") continue;
        markChildren(edges, page.count, leadsToGroups(edges) ? groups : parents[edges.parent], mark);
      }
    }
  }
  return children;
}

function markChildren(
  edges: Exclude<Edges, { kind: "lines" }>,
  count: number,
  parents: Marks,
  mark: (at: number, count: number) => void,
): void {
  if (parents.empty) return;
  if (edges.kind === "all") {
    if (parents.anyIn(edges.partition, edges.first, edges.count)) mark(0, count);
  } else if (edges.kind === "same") {
    for (const ordinal of parents.ordinals(edges.partition, edges.first, count)) mark(ordinal - edges.first, 1);
  } else if (edges.kind === "fanOut") {
    const marked = parents.mask(edges.partition, edges.first, edges.counts.length);
    for (let input = 0, at = 0; input < marked.length; at += edges.counts[input++])
      if (marked[input] === 1) mark(at, edges.counts[input]);
  } else {
    for (let i = 0, link = 0; i < count; i++) {
      for (const end = link + edges.counts[i]; link < end; link++)
        if (parents.has(edges.partitions[link], edges.ordinals[link])) mark(i, 1);
    }
  }
}

/** The pages of a partition's lineage that hold a `wanted` range of ordinals. Each page's `first` is an ordinal. */
export async function* lineagePages(
  reader: RunReader,
  partition: PartitionRecord | undefined,
  wanted = (_first: number, _count: number): boolean => true,
): AsyncGenerator<Page> {
  for (const chunk of partition ? chunksOf(partition) : []) {
    for (const page of wanted(chunk.first, chunk.count) ? await reader.lineage(chunk) : []) {
      if (wanted(chunk.first + page.first, page.count)) yield { ...page, first: chunk.first + page.first };
    }
  }
}

/** Whether the edges name group numbers, each of which stands for the inputs that were combined before a shuffle. */
export function leadsToGroups(edges: Edges): boolean {
  return edges.kind === "listed" && edges.grouped;
}
