import type { Cell, TypedRows } from "../../model/records.ts";
import { columnText } from "../column-text.ts";
import { cellsForColumns, cellsForFields, quoted, rowTable } from "../row-table.ts";
import { type CellType, cellType, restoredCell, storedCell } from "./cells.ts";
import { type Connection, type CqlValue, concurrently, matching } from "./connection.ts";
import { onceSchemaArrives } from "./migrate.ts";
import type { Places } from "./places.ts";
import type { RowCatalogue, TypedColumn } from "./row-catalogue.ts";

type Row = TypedRows["rows"][number];

export interface RowStorage {
  connection: Connection;
  places: Places;
  catalogue: RowCatalogue;
}

const keyColumns = ["run_id", "step", "partition", "attempt", "bucket", "ordinal", "row_index"];
const bytesInBatch = 64 << 10;
/** A row is one mutation, and this is half of what one may have by default. */
const largestRow = 8 << 20;

export async function writeRows({ connection, places, catalogue }: RowStorage, record: TypedRows): Promise<void> {
  if (record.rows.length === 0) return;
  const table = rowTable(record);
  const rows = record.rows.map((row) => ({ ...row, cells: withinOneMutation(cellsForColumns(table, row.cells)) }));
  const columns = await catalogue.prepare(table, typesByPosition(table.columns.length, rows));
  const { step, partition, attempt } = record;
  const runId = columnText(record.runId);
  const batches = inBatches(rows);
  await places.add(
    batches.map(({ bucket }) => {
      const place = { table: table.name, where: { run_id: runId, step, partition, attempt, bucket } };
      return { kind: "rows", runId, step, partition, place };
    }),
  );
  const insert = connection.insertStatement(table.name, [...keyColumns, ...columns.map(({ name }) => name)]);
  await concurrently(batches, (batch) => {
    // The driver passes a Buffer on as it is, so the key is encoded once a batch rather than once a row.
    const key = [Buffer.from(runId), int(step), int(partition), Buffer.from(attempt), Buffer.from(batch.bucket)];
    const values = batch.rows.map((row) => [
      ...key,
      long(row.ordinal),
      row.index,
      ...columns.map((one) => valueIn(one, row)),
    ]);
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
function withinOneMutation(cells: Cell[]): Cell[] {
  if (sizeOf(cells) <= largestRow) return cells;
  const longest = largestRow / cells.length;
  return cells.map((cell) => (sizeOf([cell]) > longest ? "[too large for Cassandra]" : cell));
}

function valueIn({ position, type }: TypedColumn, row: Row): CqlValue {
  const cell = row.cells[position] ?? null;
  return cell !== null && cellType(cell) === type ? storedCell(cell, type) : undefined;
}

function int(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeInt32BE(value);
  return bytes;
}

function long(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigInt64BE(BigInt(value));
  return bytes;
}
