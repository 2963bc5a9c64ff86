import type { Notice, Table } from "../../format.ts";
import { listNames } from "../csv/columns.ts";

/** The one type that all values of a column fit. `json` is for those that share none. */
export type Shape =
  | { kind: "null" | "boolean" | "integer" | "double" | "bigint" | "whole" | "string" | "date" | "bytes" | "json" }
  | { kind: "list"; item: Shape }
  | { kind: "map"; key: Shape; value: Shape }
  | { kind: "struct"; fields: Map<string, Shape> };

const NULL: Shape = { kind: "null" };
/** `whole` has numbers and bigints, as a column of 64-bit integers has when it is read. */
const WHOLE: Shape["kind"][] = ["integer", "bigint", "whole"];
const JSON_TEXT: Shape = { kind: "json" };
/** An object with more keys is a dictionary, which would make a column of each key. */
const MAX_STRUCT_FIELDS = 1000;
const MAX_DEPTH = 24;

/** Reads every row, since a file's types are fixed before its first row is written. */
export async function surveyTable(table: Table, name: string, notice: Notice): Promise<Shape[]> {
  const shapes = table.fields.map(() => NULL);
  for await (const rows of table.rows()) {
    for (const row of rows) for (let at = 0; at < shapes.length; at++) shapes[at] = widened(shapes[at], row[at], 0);
  }
  const settled = shapes.map(settle);
  const mixed = table.fields.filter((_, at) => hasJson(settled[at]));
  if (mixed.length > 0) {
    notice(
      `${name}: the values of ${listNames(mixed)} share no Parquet type, so other programs will see them as JSON text.`,
    );
  }
  return settled;
}

/** May change `shape`, and give it back. */
function widened(shape: Shape, value: unknown, depth: number): Shape {
  if (shape.kind === "json") return shape;
  const kind = depth > MAX_DEPTH ? "json" : kindOf(value);
  if (kind === "null") return shape;
  if (shape.kind !== kind && shape.kind !== "null") {
    const [a, b] = [shape.kind, kind].sort();
    if (a === "double" && b === "integer") return { kind: "double" };
    return WHOLE.includes(a) && WHOLE.includes(b) ? { kind: "whole" } : JSON_TEXT;
  }
  if (kind === "list") {
    const list = shape.kind === "list" ? shape : { kind, item: NULL };
    for (const item of value as Iterable<unknown>) list.item = widened(list.item, item, depth + 1);
    return list;
  }
  if (kind === "map") {
    const map = shape.kind === "map" ? shape : { kind, key: NULL, value: NULL };
    for (const [key, member] of value as Map<unknown, unknown>) {
      map.key = kindOf(key) === "null" ? JSON_TEXT : widened(map.key, key, depth + 1);
      map.value = widened(map.value, member, depth + 1);
    }
    return map;
  }
  if (kind === "struct") {
    const struct = shape.kind === "struct" ? shape : { kind, fields: new Map<string, Shape>() };
    for (const [name, member] of Object.entries(value as object)) {
      struct.fields.set(name, widened(struct.fields.get(name) ?? NULL, member, depth + 1));
    }
    return struct.fields.size > MAX_STRUCT_FIELDS ? JSON_TEXT : struct;
  }
  return shape.kind === kind ? shape : { kind };
}

export function kindOf(value: unknown): Shape["kind"] {
  if (typeof value === "string") return "string";
  if (typeof value === "number") return Number.isSafeInteger(value) && !Object.is(value, -0) ? "integer" : "double";
  if (value === null || value === undefined) return "null";
  if (typeof value === "boolean") return "boolean";
  if (typeof value === "bigint") return BigInt.asIntN(64, value) === value ? "bigint" : "json";
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "null" : "date";
  if (value instanceof Uint8Array) return "bytes";
  if (value instanceof Map) return "map";
  if (typeof value !== "object" || value instanceof RegExp) return "json";
  return Symbol.iterator in value ? "list" : "struct";
}

/** Parquet has no struct without fields. */
function settle(shape: Shape): Shape {
  if (shape.kind === "list") return { ...shape, item: settle(shape.item) };
  if (shape.kind === "map") return { ...shape, key: settle(shape.key), value: settle(shape.value) };
  if (shape.kind !== "struct") return shape;
  const fields = new Map(Array.from(shape.fields, ([name, field]) => [name, settle(field)]));
  return fields.size === 0 ? JSON_TEXT : { ...shape, fields };
}

function hasJson(shape: Shape): boolean {
  if (shape.kind === "list") return hasJson(shape.item);
  if (shape.kind === "map") return hasJson(shape.key) || hasJson(shape.value);
  return shape.kind === "struct" ? [...shape.fields.values()].some(hasJson) : shape.kind === "json";
}
