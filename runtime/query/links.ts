/** Lineage read one element at a time. A trace needs only sets of elements; an export or a replay needs each edge. */

import { startsOf, tally } from "../codec/assemble.ts";
import { type Edges, readEdges, readGroupNumbers } from "../codec/lineage-chunk.ts";
import type { Page } from "../codec/pages.ts";
import { getOrInsert } from "../model/maps.ts";
import type { RunReader } from "../provenance/run-reader.ts";

/** `parent` is an index into the step's parents, and `input` one into its input files. */
export type Link =
  | { kind: "line"; input: number; line: number }
  | { kind: "element"; parent: number; partition: number; ordinal: number }
  /** Every element of its page has the same range. */
  | { kind: "range"; parent: number; partition: number; ordinal: number; count: number }
  /** The inputs of one partition that were combined before the shuffle. */
  | { kind: "group"; parent: number; partition: number; number: number };

export class PageLinks {
  /** `index` gives each element its input in a fan-out, and the start of its links in a list. */
  private readonly all: { edges: Edges; index: Int32Array }[];

  constructor(page: Page) {
    // A line of a group's file is a place inside the parent, and no further parent.
    const leading = readEdges(page).filter((edges) => edges.kind !== "lines" || edges.file === undefined);
    this.all = leading.map((edges) => ({ edges, index: indexOf(edges, page.count) }));
  }

  count(at: number): number {
    return this.all.reduce(
      (sum, { edges, index }) => sum + (edges.kind === "listed" ? index[at + 1] - index[at] : 1),
      0,
    );
  }

  /** In the order in which the step took them. */
  *of(at: number): Generator<Link> {
    for (const { edges, index } of this.all) {
      if (edges.kind === "lines") {
        yield { kind: "line", input: edges.input, line: edges.first + (edges.offsets?.[at] ?? at) };
      } else if (edges.kind === "listed") {
        const { parent, partitions, ordinals, grouped } = edges;
        for (let i = index[at]; i < index[at + 1]; i++) {
          yield grouped
            ? { kind: "group", parent, partition: partitions[i], number: ordinals[i] }
            : { kind: "element", parent, partition: partitions[i], ordinal: ordinals[i] };
        }
      } else {
        const { parent, partition, first } = edges;
        yield edges.kind === "all"
          ? { kind: "range", parent, partition, ordinal: first, count: edges.count }
          : { kind: "element", parent, partition, ordinal: first + (edges.kind === "same" ? at : index[at]) };
      }
    }
  }
}

function indexOf(edges: Edges, count: number): Int32Array {
  if (edges.kind === "listed") return startsOf(edges.counts);
  if (edges.kind !== "fanOut") return new Int32Array();
  const inputs = new Int32Array(count);
  for (let input = 0, at = 0; input < edges.counts.length; at += edges.counts[input++]) {
    inputs.fill(input, at, at + edges.counts[input]);
  }
  return inputs;
}

/** The inputs behind the `group` links of one step. It holds four bytes for each input of a partition that it read. */
export class GroupMembers {
  private readonly reader: RunReader;
  private readonly step: number;
  private readonly read = new Map<number, Promise<{ starts: Int32Array; ordinals: Int32Array }>>();

  constructor(reader: RunReader, step: number) {
    this.reader = reader;
    this.step = step;
  }

  /** Their ordinals, in order. */
  async of({ partition, number }: Link & { kind: "group" }): Promise<Int32Array> {
    const { starts, ordinals } = await getOrInsert(this.read, partition, () => this.index(partition));
    return ordinals.subarray(starts[number], starts[number + 1]);
  }

  private async index(partition: number): Promise<{ starts: Int32Array; ordinals: Int32Array }> {
    const addresses = (await this.reader.partitions(this.step)).find((each) => each.groups)?.groups ?? [];
    const pages: Page[] = [];
    for (const address of addresses.filter((each) => each.partition === partition)) {
      for await (const page of this.reader.groups(this.step, address)) pages.push(page);
    }
    const numbers = new Int32Array(pages.reduce((sum, { count }) => sum + count, 0));
    for (const page of pages) numbers.set(readGroupNumbers(page), page.first);
    const starts = startsOf(tally(numbers, numbers.reduce((most, number) => Math.max(most, number), 0) + 1));
    const next = starts.slice();
    const ordinals = new Int32Array(numbers.length);
    for (let i = 0; i < numbers.length; i++) ordinals[next[numbers[i]]++] = i;
    return { starts, ordinals };
  }
}
