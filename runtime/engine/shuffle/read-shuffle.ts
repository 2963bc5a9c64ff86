import { startsOf, tally } from "../../codec/assemble.ts";
import type { CombineOperation, GroupOutput, KeyOf, Operation } from "../../dataset/plan.ts";
import type { Contents } from "../../files/contents.ts";
import { copyOf } from "../copies.ts";
import { KeyIndex } from "../keys.ts";
import { ordering } from "../order.ts";
import type { BlockAddress } from "../stage.ts";
import { BATCH, type Batch, type StepScope } from "../task/scope.ts";
import { Rows } from "./rows.ts";
import { slicesByKey, sortedRows } from "./spill.ts";

/** The second half of a shuffle: makes one partition of the step from the rows that were sent to it. */
export async function* readShuffle(
  operation: Operation,
  addresses: BlockAddress[][],
  scope: StepScope,
): AsyncGenerator<Batch> {
  const { task } = scope;
  const sides = addresses.map(async function* (side) {
    for (const address of side) yield* task.host.read(address);
  });
  if (operation.kind === "sort") {
    for await (const rows of sortedRows(sides[0], ordering(operation.ascending), task)) yield asTheyAre(rows);
  } else if (operation.kind === "combine") {
    for await (const slice of slicesByKey(sides, task)) yield* combined(operation, slice, scope);
  } else if (operation.kind === "group") {
    for await (const slice of slicesByKey(sides, task))
      yield* grouped(operation.output, operation.key, slice, task.contents);
  } else {
    for await (const block of sides[0]) yield asTheyAre(Rows.decode(block, task.contents));
  }
}

function asTheyAre({ values, partitions, ordinals }: Rows): Batch {
  const places = { partitions: Int32Array.from(partitions), ordinals: Int32Array.from(ordinals) };
  const counts = new Int32Array(values.length).fill(1);
  return { values, edges: [{ kind: "listed", parent: 0, grouped: false, counts, ...places }] };
}

async function* combined({ key, merge }: CombineOperation, slice: Rows[], scope: StepScope): AsyncGenerator<Batch> {
  const { keys, members } = groupRows(slice);
  const [rows] = slice;
  const [{ starts, order }] = members;
  const output = new Output(slice, true);
  for (let slot = 0; slot < keys.length; slot++) {
    let at = starts[slot];
    try {
      let [total] = rows.values[order[at]] as [unknown, number];
      while (merge !== undefined && ++at < starts[slot + 1]) {
        const merged = merge(total, (rows.values[order[at]] as [unknown, number])[0]);
        total = merged instanceof Promise ? await merged : merged;
      }
      output.linkAll(0, members[0], slot);
      output.push(key === "self" ? keys[slot] : [keys[slot], total]);
    } catch (error) {
      const [value, ordinal] = rows.values[order[at]] as [unknown, number];
      scope.failOn(error, [keys[slot], value], ordinal, { partition: rows.partitions[order[at]] });
      if (scope.halted) break;
    }
    if (output.full) yield output.take();
  }
  yield output.take();
}

function* grouped(kind: GroupOutput, key: KeyOf, slice: Rows[], contents: Contents): Generator<Batch> {
  const { keys, members } = groupRows(slice);
  const output = new Output(slice, false);
  const [left, right] = members;
  for (let slot = 0; slot < keys.length; slot++) {
    const inLeft = left.starts[slot + 1] - left.starts[slot];
    const inRight = right === undefined ? 0 : right.starts[slot + 1] - right.starts[slot];
    if (kind === "groups") {
      const lists = members.map((side, at) => output.linkAll(at, side, slot));
      output.push([keys[slot], lists.length === 1 ? lists[0] : lists]);
    } else if (kind === "intersection") {
      if (inLeft === 0 || inRight === 0) continue;
      for (const [at, side] of members.entries()) output.linkAll(at, side, slot);
      output.push(keys[slot]);
    } else if (kind === "subtract") {
      for (let l = 0; l < inLeft && inRight === 0; l++) {
        const row = left.order[left.starts[slot] + l];
        const value = output.link(0, row);
        output.push(key === "self" ? slice[0].keys[row] : [slice[0].keys[row], value]);
        if (output.full) yield output.take();
      }
    } else {
      // An outer join pairs the rows of one side with a single absent row of the other.
      const lefts = inLeft || (kind === "right" || kind === "full" ? 1 : 0);
      const rights = inRight || (kind === "left" || kind === "full" ? 1 : 0);
      for (let l = 0; l < lefts; l++) {
        for (let r = 0; r < rights; r++) {
          const leftValue = inLeft > 0 ? output.link(0, left.order[left.starts[slot] + l]) : null;
          const rightValue = inRight > 0 ? output.link(1, right.order[right.starts[slot] + r]) : null;
          // A row's own value goes into the last output that has it, since copies must be made before it can change.
          const pair = [
            r + 1 < rights ? copyOf(leftValue, contents) : leftValue,
            l + 1 < lefts ? copyOf(rightValue, contents) : rightValue,
          ];
          output.push([copyOf(keys[slot], contents), pair]);
          if (output.full) yield output.take();
        }
      }
    }
    if (output.full) yield output.take();
  }
  yield output.take();
}

/** The rows of key `slot` are `order[starts[slot]]` up to `order[starts[slot + 1] - 1]`. */
interface Members {
  starts: Int32Array;
  order: Int32Array;
}

function groupRows(slice: Rows[]): { keys: unknown[]; members: Members[] } {
  const index = new KeyIndex();
  const slotsBySide = slice.map(({ keys }) => index.slotsOf(keys));
  const members = slotsBySide.map((slots) => {
    const starts = startsOf(tally(slots, index.keys.length));
    const next = starts.slice();
    const order = new Int32Array(slots.length);
    for (let i = 0; i < slots.length; i++) order[next[slots[i]]++] = i;
    return { starts, order };
  });
  return { keys: index.keys, members };
}

/** Builds batches. A row's value is only to be had by linking to it, so none can be used without its edge. */
class Output {
  private values: unknown[] = [];
  private links: { counts: number[]; partitions: number[]; ordinals: number[]; closed: number }[] = [];
  private readonly slice: Rows[];
  private readonly grouped: boolean;

  constructor(slice: Rows[], grouped: boolean) {
    this.slice = slice;
    this.grouped = grouped;
    this.take();
  }

  get full(): boolean {
    return this.values.length >= BATCH || this.links[0].closed >= 8 * BATCH;
  }

  link(side: number, row: number): unknown {
    const rows = this.slice[side];
    this.links[side].partitions.push(rows.partitions[row]);
    this.links[side].ordinals.push(rows.ordinals[row]);
    return rows.values[row];
  }

  linkAll(side: number, { starts, order }: Members, slot: number): unknown[] {
    const values: unknown[] = [];
    for (let at = starts[slot]; at < starts[slot + 1]; at++) values.push(this.link(side, order[at]));
    return values;
  }

  /** Adds an element that derives from the rows linked since the last one. */
  push(value: unknown): void {
    this.values.push(value);
    for (const links of this.links) {
      links.counts.push(links.ordinals.length - links.closed);
      links.closed = links.ordinals.length;
    }
  }

  take(): Batch {
    const { values, grouped } = this;
    const edges = this.links.map(({ counts, partitions, ordinals }, parent) => ({
      ...({ kind: "listed", parent, grouped } as const),
      counts: new Int32Array(counts),
      partitions: new Int32Array(partitions),
      ordinals: new Int32Array(ordinals),
    }));
    this.values = [];
    this.links = this.slice.map(() => ({ counts: [], partitions: [], ordinals: [], closed: 0 }));
    return { values, edges };
  }
}
