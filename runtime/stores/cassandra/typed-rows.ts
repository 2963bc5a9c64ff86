import type { Cell, TypedRows } from "../../model/records.ts";
import { columnText } from "../column-text.ts";
import { cellsForColumns, cellsForFields, quoted, rowTable } from "../row-table.ts";
import { type CellType, cellJson, cellType, restoredCell } from "./cells.ts";
import { type Connection, type CqlValue, concurrently, matching } from "./connection.ts";
import { onceSchemaArrives } from "./migrate.ts";
import type { Places } from "./partition-list.ts";
import type { RowCatalogue } from "./row-catalogue.ts";

type Row = TypedRows["rows"][number];

export interface RowStorage {
  connection: Connection;
  places: Places;
  catalogue: RowCatalogue;
}

const bytesInBatch = 64 << 10;
/** A row is one request, of at most 16 MiB by default, and JSON may write a byte as six. */
const largestRow = 2 << 20;

export async function writeRows({ connection, places, catalogue }: RowStorage, record: TypedRows): Promise<void> {
  if (record.rows.length === 0) return;
  const table = rowTable(record);
  const rows = record.rows.map((row) => ({ ...row, cells: withinOneRequest(cellsForColumns(table, row.cells)) }));
  const columns = await catalogue.prepare(table, typesByPosition(table.columns.length, rows));
  const { step, partition, attempt } = record;
  const runId = columnText(record.runId);
  const batches = inBatches(rows).map(({ bucket, rows }) => ({
    rows,
    place: { table: table.name, where: { run_id: runId, step, partition, attempt, bucket } },
  }));
  await places.add(batches.map(({ place }) => ({ kind: "rows", runId, step, partition, place })));
  // The driver's cost is by the parameter, so a row goes as one JSON text, from which Cassandra takes typed cells.
  const insert = `INSERT INTO ${connection.table(table.name)} JSON ? DEFAULT UNSET`;
  // A name in quotes of its own keeps its case.
  const labelled = columns.map((column) => ({ ...column, label: `,${JSON.stringify(`"${column.name}"`)}:` }));
  await concurrently(batches, (batch) => {
    const start = JSON.stringify(batch.place.where).slice(0, -1);
    const values = batch.rows.map(({ ordinal, index, cells }) => {
      let json = `${start},"ordinal":${ordinal},"row_index":${index}`;
      for (const { position, type, label } of labelled) {
        const cell = cells[position] ?? null;
        if (cell !== null && cellType(cell) === type) json += label + cellJson(cell, type);
      }
      return [Buffer.from(`${json}}`)];
    });
    return onceSchemaArrives(() => connection.batch(insert, values));
  });
}

export async function dropRows({ connection, places }: RowStorage, record: Omit<TypedRows, "rows">): Promise<void> {
  const all = await places.of(columnText(record.runId), "rows", { step: record.step, partition: record.partition });
  await concurrently(
    all.filter(({ where }) => where.attempt === record.attempt),
    (place) => connection.delete(place),
  );
}

export async function* dumpRows(
  { connection, places, catalogue }: RowStorage,
  runId: string,
): AsyncGenerator<TypedRows> {
  const all = await places.of(columnText(runId), "rows");
  for (const name of new Set(all.map((place) => place.table))) {
    const table = await catalogue.table(name);
    if (!table) continue;
    const columns = await catalogue.columns(table);
    // The driver makes each name a property of a row, where a field such as `__proto__` would be lost.
    const selected = ["ordinal", "row_index", ...columns.map((column, n) => `${quoted(column.name)} AS c${n}`)];
    for (const { where } of all.filter((place) => place.table === name)) {
      const { step, partition, attempt } = where as Pick<TypedRows, "step" | "partition" | "attempt">;
      const cql = `SELECT ${selected} FROM ${connection.table(name)} ${matching(where)}`;
      for await (const page of connection.pages<{ [name: string]: CqlValue | null }>(cql, Object.values(where))) {
        const rows = page.map((stored) => {
          const cells: Cell[] = table.columns.map(() => null);
          for (const [n, { position, type }] of columns.entries()) {
            const value = stored[`c${n}`] ?? null;
            if (value !== null) cells[position] = restoredCell(value, type);
          }
          return {
            ordinal: Number(stored.ordinal),
            index: Number(stored.row_index),
            cells: cellsForFields(table, cells),
          };
        });
        if (rows.length > 0)
          yield { runId, step, stepName: table.stepName, partition, attempt, fields: table.fields, rows };
      }
    }
  }
}

function typesByPosition(width: number, rows: Row[]): CellType[][] {
  return Array.from({ length: width }, (_, position) => {
    const types = new Set<CellType>();
    for (const { cells } of rows) {
      const cell = cells[position] ?? null;
      if (cell !== null) types.add(cellType(cell));
    }
    return [...types];
  });
}

/** Each batch lies in one partition. */
function inBatches(rows: Row[]): { bucket: string; rows: Row[] }[] {
  const batches: { bucket: string; rows: Row[]; bytes: number }[] = [];
  const open = new Map<string, (typeof batches)[number]>();
  for (const row of rows) {
    const [bucket, bytes] = [bucketOfRow(row), sizeOf(row.cells)];
    let batch = open.get(bucket);
    if (!batch || batch.bytes + bytes > bytesInBatch) {
      batch = { bucket, rows: [], bytes: 0 };
      open.set(bucket, batch);
      batches.push(batch);
    }
    batch.rows.push(row);
    batch.bytes += bytes;
  }
  return batches;
}

/** At most 65,536 rows share a bucket, whether an element has one row or millions. */
function bucketOfRow({ ordinal, index }: Row): string {
  return index < 16 ? `${Math.floor(ordinal / 4096)}` : `${Math.floor(ordinal / 64)}.${Math.floor(index / 1024)}`;
}

function sizeOf(cells: Cell[]): number {
  let size = 100;
  for (const cell of cells)
    size += 12 + (typeof cell === "string" ? Buffer.byteLength(cell) : ((cell as Uint8Array)?.length ?? 0));
  return size;
}

/** Cassandra would refuse a larger row, and so hold up the rest of the run. The step's chunks keep the whole cells. */
function withinOneRequest(cells: Cell[]): Cell[] {
  if (sizeOf(cells) <= largestRow) return cells;
  const longest = largestRow / cells.length;
  return cells.map((cell) => (sizeOf([cell]) > longest ? "[too large for Cassandra]" : cell));
}
