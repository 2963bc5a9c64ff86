import { BlockFile, type Extent, readExtents } from "../block-file.ts";
import { bucketOf } from "../keys.ts";
import type { Comparison } from "../order.ts";
import { BATCH, type TaskScope } from "../task/scope.ts";
import { Buckets, Rows } from "./rows.ts";

export type Blocks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** What one task holds of a shuffle at once. Past either bound the rest waits on disk. */
const MAX_BYTES = 48 * 1024 * 1024;
const maxRows = (): number => Number(process.env.RASTRO_SHUFFLE_ROWS) || 600_000;
const FAN_OUT = 16;
/** A slice that is still too large after this many splits is mostly one key, which no split can help. */
const MAX_SPLITS = 3;

/** Gives the rows of all sides in slices that fit in memory. All the rows of a key are in one slice, in their order. */
export async function* slicesByKey(sides: Blocks[], task: TaskScope, splits = 0): AsyncGenerator<Rows[]> {
  const file = new BlockFile(task.setting.workspace);
  const spilled = Array.from({ length: FAN_OUT }, () => sides.map((): Extent[] => []));
  const spill = async (block: Uint8Array, side: number): Promise<void> => {
    const buckets = new Buckets(task.contents, (slice, bytes) => spilled[slice][side].push(file.append(bytes)));
    const rows = Rows.decode(block, task.contents);
    for (let i = 0; i < rows.length; i++) buckets.at(bucketOf(rows.keys[i], FAN_OUT, splits + 1)).addFrom(rows, i);
    await buckets.flush();
  };
  try {
    const held = new Held();
    for (const [side, blocks] of sides.entries()) {
      for await (const block of blocks) {
        held.add(block, side);
        if (!held.overflowed || splits >= MAX_SPLITS) continue;
        for (const taken of held.take()) await spill(taken.block, taken.side);
      }
    }
    if (!held.overflowed || splits >= MAX_SPLITS) {
      const taken = held.take();
      yield sides.map((_, side) =>
        decodeAll(
          taken.filter((each) => each.side === side),
          task,
        ),
      );
      return;
    }
    for (const slice of spilled) {
      if (slice.some((extents) => extents.length > 0)) yield* slicesByKey(slice.map(readExtents), task, splits + 1);
    }
  } finally {
    file.remove();
  }
}

/** A stable sort. Runs that fit in memory are sorted, written out and merged. */
export async function* sortedRows(blocks: Blocks, order: Comparison, task: TaskScope): AsyncGenerator<Rows> {
  const file = new BlockFile(task.setting.workspace);
  try {
    const runs: Iterator<Rows>[] = [];
    let held = new Held();
    for await (const block of blocks) {
      held.add(block, 0);
      if (!held.overflowed) continue;
      const extents: Extent[] = [];
      for (const rows of sortRun(decodeAll(held.take(), task), order)) {
        extents.push(file.append(await rows.encode(task.contents)));
      }
      runs.push(readRun(extents, task));
      held = new Held();
    }
    const last = sortRun(decodeAll(held.take(), task), order);
    yield* runs.length === 0 ? last : mergeAll([...runs, last], order);
  } finally {
    file.remove();
  }
}

class Held {
  overflowed = false;
  private blocks: { block: Uint8Array; side: number }[] = [];
  private rows = 0;
  private bytes = 0;

  add(block: Uint8Array, side: number): void {
    this.blocks.push({ block, side });
    this.rows += Rows.countIn(block);
    this.bytes += block.length;
    this.overflowed = this.rows > maxRows() || this.bytes > MAX_BYTES;
  }

  take(): { block: Uint8Array; side: number }[] {
    return this.blocks.splice(0);
  }
}

function decodeAll(blocks: { block: Uint8Array }[], task: TaskScope): Rows {
  return Rows.decodeAll(
    blocks.map(({ block }) => block),
    task.contents,
  );
}

function* sortRun(rows: Rows, order: Comparison): Generator<Rows> {
  const { keys } = rows;
  const sorted = keys.map((_, at) => at).sort((a, b) => order(keys[a], keys[b]));
  for (let start = 0; start < sorted.length; start += BATCH) {
    const page = new Rows();
    for (const at of sorted.slice(start, start + BATCH)) page.addFrom(rows, at);
    yield page;
  }
}

function* readRun(extents: Extent[], task: TaskScope): Generator<Rows> {
  for (const block of readExtents(extents)) yield Rows.decode(block, task.contents);
}

function* mergeAll(runs: Iterator<Rows>[], order: Comparison): Generator<Rows> {
  const half = runs.length >>> 1;
  const [a, b] = [runs.slice(0, half), runs.slice(half)].map(
    (part) => new Cursor(part.length === 1 ? part[0] : mergeAll(part, order)),
  );
  let page = new Rows();
  while (a.rows !== undefined || b.rows !== undefined) {
    const fromA = b.rows === undefined || (a.rows !== undefined && order(a.rows.keys[a.at], b.rows.keys[b.at]) <= 0);
    (fromA ? a : b).moveTo(page);
    if (page.length < BATCH) continue;
    yield page;
    page = new Rows();
  }
  if (page.length > 0) yield page;
}

class Cursor {
  rows: Rows | undefined;
  at = 0;
  private readonly pages: Iterator<Rows>;

  constructor(pages: Iterator<Rows>) {
    this.pages = pages;
    this.rows = pages.next().value;
  }

  moveTo(page: Rows): void {
    if (this.rows === undefined) return;
    page.addFrom(this.rows, this.at++);
    if (this.at < this.rows.length) return;
    this.rows = this.pages.next().value;
    this.at = 0;
  }
}
