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
    case "list": {
      const items = assemble(column.items, sum(column.lengths), contents);
      let end = 0;
      return Array.from(column.lengths, (length) => {
        end += length;
        return items.slice(end - length, end);
      });
    }
    case "union": {
      const counts = tally(column.tags, column.children.length);
      const cases = column.children.map((child, tag) => assemble(child, counts[tag], contents));
      const next = new Int32Array(cases.length);
      return Array.from(column.tags, (tag) => cases[tag][next[tag]++]);
    }
    case "wrapped":
      return assemble(column.inner, count, contents).map((plain) => wrap(column.type, plain, contents));
  }
}

export function sum(counts: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < counts.length; i++) total += counts[i];
  return total;
}

/** Where each of some runs starts when they lie end to end, and then where the last one ends. */
export function startsOf(counts: ArrayLike<number>): Int32Array {
  const starts = new Int32Array(counts.length + 1);
  for (let i = 0; i < counts.length; i++) starts[i + 1] = starts[i] + counts[i];
  return starts;
}

/** The run that holds a place. */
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
