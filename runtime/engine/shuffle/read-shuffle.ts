import { startsOf, tally } from "../../codec/assemble.ts";
import type { CombineOperation, GroupOutput, KeyOf, Operation } from "../../dataset/plan.ts";
import type { Contents } from "../../files/contents.ts";
import { copyOf } from "../copies.ts";
import { KeyIndex } from "../keys.ts";
import { ordering } from "../order.ts";
import type { BlockAddress } from "../stage.ts";
import type { Batch, StepScope } from "../task/scope.ts";
import { Output } from "./output.ts";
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
    let matched = false;
    for await (const slice of slicesByKey(sides, task)) {
      if (yield* grouped(operation.output, operation.key, slice, task.contents)) matched = true;
    }
    scope.unmatched = sides.length === 2 && !matched;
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
      output.linkAll(0, rowsOf(members[0], slot));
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

/** Returns whether any key was on both sides. */
function* grouped(kind: GroupOutput, key: KeyOf, slice: Rows[], contents: Contents): Generator<Batch, boolean> {
  const { keys, members } = groupRows(slice);
  const output = new Output(slice, false);
  const [left, right] = members;
  let matched = false;
  for (let slot = 0; slot < keys.length; slot++) {
    const inLeft = left.starts[slot + 1] - left.starts[slot];
    const inRight = right === undefined ? 0 : right.starts[slot + 1] - right.starts[slot];
    matched ||= inLeft > 0 && inRight > 0;
    if (kind === "groups") {
      const lists = members.map((side, at) => output.linkAll(at, rowsOf(side, slot)));
      output.push([keys[slot], lists.length === 1 ? lists[0] : lists]);
    } else if (kind === "intersection") {
      if (inLeft === 0 || inRight === 0) continue;
      for (const [at, side] of members.entries()) output.linkAll(at, rowsOf(side, slot));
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
      const join = { key: keys[slot], left: rowsOf(left, slot), right: rowsOf(right, slot), lefts, rights, l: 0, r: 0 };
      while (!joinUntilFull(join, output, contents)) yield output.take();
    }
    if (output.full) yield output.take();
  }
  yield output.take();
  return matched;
}

/** The rows of one key on each side, and which pair of them comes next. */
interface Join {
  key: unknown;
  left: Int32Array;
  right: Int32Array;
  lefts: number;
  rights: number;
  l: number;
  r: number;
}

/** The hot loop of a join, apart from its generator. True when the key is done. */
function joinUntilFull(join: Join, output: Output, contents: Contents): boolean {
  const { key, left, right, lefts, rights } = join;
  for (let { l, r } = join; l < lefts; l++, r = 0) {
    for (; r < rights; r++) {
      if (output.full) {
        Object.assign(join, { l, r });
        return false;
      }
      const leftValue = left.length > 0 ? output.link(0, left[l]) : null;
      const rightValue = right.length > 0 ? output.link(1, right[r]) : null;
      // A row's own value goes into the last output that has it, since copies must be made before it can change.
      const pair = [
        r + 1 < rights ? copyOf(leftValue, contents) : leftValue,
        l + 1 < lefts ? copyOf(rightValue, contents) : rightValue,
      ];
      output.push([copyOf(key, contents), pair]);
    }
  }
  return true;
}

/** The rows of key `slot` are `order[starts[slot]]` up to `order[starts[slot + 1] - 1]`. */
interface Members {
  starts: Int32Array;
  order: Int32Array;
}

function rowsOf({ starts, order }: Members, slot: number): Int32Array {
  return order.subarray(starts[slot], starts[slot + 1]);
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
