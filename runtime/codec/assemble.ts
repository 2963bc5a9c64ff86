import type { Contents } from "../files/contents.ts";
import type { Column } from "./column.ts";
import { wrap } from "./wrappers.ts";

/** Puts `count` values together again. Each call gives objects of its own. */
export function assemble(column: Column, count: number, contents: Contents | undefined): unknown[] {
  switch (column.kind) {
    case "leaf":
      return column.values.slice();
    case "bytes":
      return column.values.map((bytes) => new Uint8Array(bytes));
    case "tuple":
    case "record": {
      const children = column.children.map((child) => assemble(child, count, contents));
      return builderFor(column)(children, count);
    }
    case "list":
      return cutLists(assemble(column.items, sum(column.lengths), contents), column.lengths);
    case "union":
      return interleave(column, (child, size) => assemble(child, size, contents));
    case "wrapped":
      return assemble(column.inner, count, contents).map((plain) => wrap(column.type, plain, contents));
  }
}

/** Cuts the items of a list column, which lie end to end, into their lists. */
export function cutLists<T>(items: T[], lengths: Int32Array): T[][] {
  let end = 0;
  return Array.from(lengths, (length) => {
    end += length;
    return items.slice(end - length, end);
  });
}

/** Reads each case of a union column, and puts the results into the order of its values. */
export function interleave<T>(column: Column & { kind: "union" }, read: (child: Column, count: number) => T[]): T[] {
  const counts = tally(column.tags, column.children.length);
  const cases = column.children.map((child, tag) => read(child, counts[tag]));
  const next = new Int32Array(cases.length);
  return Array.from(column.tags, (tag) => cases[tag][next[tag]++]);
}

export function sum(counts: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < counts.length; i++) total += counts[i];
  return total;
}

/** The running totals of the counts, from 0: `[2, 3]` gives `[0, 2, 5]`. */
export function startsOf(counts: ArrayLike<number>): Int32Array {
  const starts = new Int32Array(counts.length + 1);
  for (let i = 0; i < counts.length; i++) starts[i + 1] = starts[i] + counts[i];
  return starts;
}

/** The index of the range that holds a place, among those that `startsOf` gave. */
export function runAt(starts: Int32Array, place: number): number {
  let low = 0;
  for (let high = starts.length - 1; high - low > 1; ) {
    const middle = (low + high) >>> 1;
    if (starts[middle] <= place) low = middle;
    else high = middle;
  }
  return low;
}

export function tally(tags: Int32Array, size: number): Int32Array {
  const counts = new Int32Array(size);
  for (let i = 0; i < tags.length; i++) counts[tags[i]]++;
  return counts;
}

type Builder = (children: unknown[][], count: number) => unknown[];
const builders = new Map<string, Builder>();

/** Compiles a loop over one literal, which V8 runs several times faster than keyed assignments. */
function builderFor(column: Column & { kind: "tuple" | "record" }): Builder {
  const cells = column.children.map((_, at) => `c[${at}][i]`);
  const literal =
    column.kind === "tuple" ? `[${cells}]` : `{${cells.map((cell, at) => `${keyText(column.keys[at])}:${cell}`)}}`;
  let builder = builders.get(literal);
  if (builder === undefined) {
    if (builders.size > 1000) builders.clear();
    const body = `const out = new Array(n); for (let i = 0; i < n; i++) out[i] = ${literal}; return out;`;
    builder = new Function("c", "n", body) as Builder;
    builders.set(literal, builder);
  }
  return builder;
}

/** A key enters the code only as a string literal. Uncomputed, `__proto__` would set the prototype. */
function keyText(key: string): string {
  return key === "__proto__" ? '["__proto__"]' : JSON.stringify(key);
}
