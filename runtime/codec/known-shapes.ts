/** Columns for values whose shape is known, so that they need not be looked at one by one. */
import type { Column, Primitive } from "./column.ts";
import { MAX_KEYS } from "./shred.ts";

type Splitter = (rows: readonly unknown[], fields: string[][]) => void;
let latest: { keys: string; split: Splitter } | undefined;

/** For the rows of a table that have just been read: plain objects of strings, all with the first one's keys. */
export function columnOfRows(rows: readonly unknown[]): Column | undefined {
  const keys = Object.keys(rows[0] as object);
  if (keys.length > MAX_KEYS) return undefined;
  const fields = keys.map(() => new Array<string>(rows.length));
  splitterFor(keys)(rows, fields);
  return { kind: "record", keys, children: fields.map((values) => ({ kind: "leaf", values })) };
}

/** A key enters the code only as a string literal. */
function splitterFor(keys: string[]): Splitter {
  const text = JSON.stringify(keys);
  if (latest?.keys !== text) {
    const stores = keys.map((key, at) => `c[${at}][i] = row[${JSON.stringify(key)}];`);
    const body = `for (let i = 0; i < rows.length; i++) { const row = rows[i]; ${stores.join(" ")} }`;
    latest = { keys: text, split: new Function("rows", "c", body) as Splitter };
  }
  return latest.split;
}

/** The values of a column at some indexes. Nothing, unless it is made of records and tuples alone. */
export function columnAt(column: Column, indexes: Int32Array): Column | undefined {
  if (column.kind === "leaf") return { kind: "leaf", values: pick(column.values, indexes) };
  if (column.kind !== "record" && column.kind !== "tuple") return undefined;
  const children = column.children.map((child) => columnAt(child, indexes));
  return children.every((child) => child !== undefined) ? { ...column, children } : undefined;
}

export function pick(values: readonly Primitive[], indexes: Int32Array): Primitive[] {
  const picked = new Array<Primitive>(indexes.length);
  for (let i = 0; i < indexes.length; i++) picked[i] = values[indexes[i]];
  return picked;
}
