import type { Column } from "./column.ts";
import { ValueChunkWriter } from "./value-chunk-writer.ts";

/** Values as a chunk of their own, for a digest. Equal work must give the same, so files have no time and no origin. */
export function timelessBytes(values: Column, count: number): Uint8Array {
  const writer = new ValueChunkWriter({ compress: false });
  writer.add(timeless(values), count);
  return writer.finish();
}

export function timeless(column: Column): Column {
  if (column.kind === "wrapped" && column.type === "FileGroup") {
    return { ...column, inner: mapRecords(column.inner, timelessGroup) };
  }
  return mapChildren(column, timeless);
}

type Records = Column & { kind: "record" };

/** A group's extra info may hold other groups. */
function timelessGroup(group: Records): Column {
  const children = group.children.map((child, at) =>
    group.keys[at] === "entries" ? mapRecords(child, timelessEntry) : timeless(child),
  );
  return { ...group, children };
}

function timelessEntry({ keys, children }: Records): Column {
  const counts = (_: unknown, at: number): boolean => keys[at] !== "modifiedMs" && keys[at] !== "origin";
  return { kind: "record", keys: keys.filter(counts), children: children.filter(counts) };
}

/** Changes the outermost records in a column. */
function mapRecords(column: Column, change: (records: Records) => Column): Column {
  return column.kind === "record" ? change(column) : mapChildren(column, (child) => mapRecords(child, change));
}

function mapChildren(column: Column, change: (child: Column) => Column): Column {
  if (column.kind === "wrapped") return { ...column, inner: change(column.inner) };
  if (column.kind === "list") return { ...column, items: change(column.items) };
  return "children" in column ? { ...column, children: column.children.map(change) } : column;
}
