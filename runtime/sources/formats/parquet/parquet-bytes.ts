import { ByteWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import { exactJson } from "../../exact-json.ts";
import type { Table } from "../../format.ts";
import { MEGABYTE } from "../../limits.ts";
import { type Hints, hintKey, writeHints } from "./hints.ts";
import { kindOf, type Shape } from "./shapes.ts";

const GROUP_ROWS = 65_536;
const GROUP_BYTES = 32 * MEGABYTE;
const TEXT = { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } } as const;
const LEAVES: Record<Exclude<Shape["kind"], "list" | "map" | "struct">, Omit<SchemaElement, "name">> = {
  null: TEXT,
  string: TEXT,
  json: TEXT,
  boolean: { type: "BOOLEAN" },
  integer: { type: "INT64" },
  bigint: { type: "INT64" },
  whole: { type: "INT64" },
  double: { type: "DOUBLE" },
  bytes: { type: "BYTE_ARRAY" },
  date: {
    type: "INT64",
    converted_type: "TIMESTAMP_MILLIS",
    logical_type: { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MILLIS" },
  },
};

/** A Parquet file in pieces, one row group in memory at a time. The same rows give the same bytes. */
export async function* parquetBytes(table: Table, shapes: Shape[]): AsyncGenerator<Uint8Array> {
  // Few programs open a file that has no column.
  const fields = table.fields.length > 0 ? table.fields : ["value"];
  const shapeAt = (at: number): Shape => shapes[at] ?? { kind: "null" };
  const hints: Hints = new Map();
  const schema = [
    { name: "schema", num_children: fields.length },
    ...fields.flatMap((name, at) => elementsOf(shapeAt(at), [name], hints)),
  ];
  const writer = new ByteWriter();
  const file = new ParquetWriter({ writer, schema, kvMetadata: writeHints(hints) });
  const written = (): Uint8Array => {
    const bytes = writer.getBytes().slice();
    writer.index = 0;
    return bytes;
  };
  let columnData = fields.map((name) => ({ name, data: [] as unknown[] }));
  const size = { bytes: 0 };
  for await (const rows of table.rows()) {
    for (const row of rows) {
      for (const [at, { data }] of columnData.entries()) data.push(stored(row[at], shapeAt(at), size));
      if (columnData[0].data.length < GROUP_ROWS && size.bytes < GROUP_BYTES) continue;
      await file.write({ columnData, rowGroupSize: GROUP_ROWS });
      yield written();
      columnData = fields.map((name) => ({ name, data: [] }));
      size.bytes = 0;
    }
  }
  await file.write({ columnData, rowGroupSize: GROUP_ROWS });
  await file.finish();
  yield written();
}

function elementsOf(
  shape: Shape,
  path: string[],
  hints: Hints,
  repetition: "OPTIONAL" | "REQUIRED" = "OPTIONAL",
): SchemaElement[] {
  const own = { name: path[path.length - 1], repetition_type: repetition };
  if (shape.kind === "bigint" || shape.kind === "json" || shape.kind === "map") hints.set(hintKey(path), shape.kind);
  switch (shape.kind) {
    case "list":
      return [
        { ...own, converted_type: "LIST", logical_type: { type: "LIST" }, num_children: 1 },
        { name: "list", repetition_type: "REPEATED", num_children: 1 },
        ...elementsOf(shape.item, [...path, "list", "element"], hints),
      ];
    case "map":
      return [
        { ...own, converted_type: "MAP", logical_type: { type: "MAP" }, num_children: 1 },
        { name: "key_value", repetition_type: "REPEATED", num_children: 2 },
        ...elementsOf(shape.key, [...path, "key_value", "key"], hints, "REQUIRED"),
        ...elementsOf(shape.value, [...path, "key_value", "value"], hints),
      ];
    case "struct":
      return [
        { ...own, num_children: shape.fields.size },
        ...[...shape.fields].flatMap(([name, field]) => elementsOf(field, [...path, name], hints)),
      ];
    default:
      return [{ ...own, ...LEAVES[shape.kind] }];
  }
}

/** The value as the library takes it. Its rough size is added to `size`. */
function stored(value: unknown, shape: Shape, size: { bytes: number }): unknown {
  size.bytes += 16;
  if (kindOf(value) === "null") return null;
  switch (shape.kind) {
    case "integer":
    case "bigint":
    case "whole":
      return BigInt(value as number);
    case "json":
      return stored(exactJson(value), { kind: "string" }, size);
    case "string":
    case "bytes":
      size.bytes += (value as string).length;
      return value;
    case "list":
      return Array.from(value as Iterable<unknown>, (item) => stored(item, shape.item, size));
    case "map":
      return Array.from(value as Map<unknown, unknown>, ([key, member]) => ({
        key: stored(key, shape.key, size) ?? "null",
        value: stored(member, shape.value, size),
      }));
    case "struct": {
      const members = new Map(Object.entries(value as object));
      return Object.fromEntries(
        Array.from(shape.fields, ([name, field]) => [name, stored(members.get(name), field, size)]),
      );
    }
    default:
      return value;
  }
}
