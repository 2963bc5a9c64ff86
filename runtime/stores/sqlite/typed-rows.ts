import type { TypedRows } from "../../model/records.ts";
import { columnText } from "../column-text.ts";
import { cellsForColumns, cellsForFields, quoted, type RowTable, rowTable } from "../row-table.ts";
import type { Keep } from "../store.ts";
import { cellKind, plainKind, restoredCell, storedCell } from "./cells.ts";
import type { Connection, SqlValue } from "./connection.ts";
import { removeFrom } from "./remove-from.ts";

const keyColumns = "run_id, step, partition, attempt, ordinal, row_index";
const valuesInOneInsert = 500;
const rowsInOneRead = 2000;

export function writeRows(connection: Connection, record: TypedRows): void {
  if (record.rows.length === 0) return;
  const table = rowTable(record);
  const place = [columnText(record.runId), record.step, record.partition, record.attempt];
  createTable(connection, table);
  connection.run("INSERT OR IGNORE INTO step_rows VALUES (?, ?, ?)", [...place.slice(0, 2), table.name]);

  // Calls into the driver cost more than SQLite's own work, so one statement takes many rows, and their place once.
  const width = table.columns.length + 3;
  const insert = (count: number) =>
    `INSERT OR REPLACE INTO ${table.name} SELECT ?, ?, ?, ?, * FROM (VALUES ${repeated(`(${repeated("?", width)})`, count)})`;
  const many = Math.ceil(valuesInOneInsert / width);
  const [insertMany, insertOne] = [insert(many), insert(1)];
  for (let start = 0; start < record.rows.length; ) {
    const count = start + many <= record.rows.length ? many : 1;
    const values: SqlValue[] = [...place];
    for (const row of record.rows.slice(start, start + count)) appendRow(values, table, row);
    connection.run(count === many ? insertMany : insertOne, values);
    start += count;
  }
}

export function dropRows(connection: Connection, record: Omit<TypedRows, "rows">): void {
  const runId = columnText(record.runId);
  for (const { step, table } of tablesOfRun(connection, runId)) {
    if (step !== record.step) continue;
    connection.run(`DELETE FROM ${table.name} WHERE run_id = ? AND step = ? AND partition = ? AND attempt = ?`, [
      runId,
      step,
      record.partition,
      record.attempt,
    ]);
  }
}

/** A table that no run uses any more goes too. */
export function removeRows(connection: Connection, key: string, keep?: Keep): void {
  for (const name of new Set(tablesOfRun(connection, key).map(({ table }) => table.name))) {
    if (keep && removeFrom(connection, name, key, keep)) continue;
    connection.run("DELETE FROM step_rows WHERE run_id = ? AND table_name = ?", [key, name]);
    if (connection.all("SELECT 1 FROM step_rows WHERE table_name = ? LIMIT 1", [name]).length > 0) {
      removeFrom(connection, name, key);
    } else {
      connection.exec(`DROP TABLE ${name}`);
      connection.run("DELETE FROM row_tables WHERE table_name = ?", [name]);
    }
  }
}

type StoredRow = [partition: number, attempt: string, ordinal: number, index: number, ...cells: SqlValue[]];

export function* dumpRows(connection: Connection, runId: string): Generator<TypedRows> {
  const key = columnText(runId);
  for (const { step, table } of tablesOfRun(connection, key)) {
    const select = `SELECT partition, attempt, ordinal, row_index, ${[...table.columns.map(quoted), "cell_kinds"]}
      FROM ${table.name} WHERE run_id = ? AND step = ? AND (partition, attempt, ordinal, row_index) > (?, ?, ?, ?)
      ORDER BY ${keyColumns} LIMIT ${rowsInOneRead}`;
    for (let after: SqlValue[] = [-2, "", 0, 0]; ; ) {
      const page = connection.all<StoredRow>(select, [key, step, ...after]);
      const [first] = page;
      if (!first) break;
      const [partition, attempt] = first;
      const stored = page.filter((row) => row[0] === partition && row[1] === attempt);
      const rows = stored.map((row) => restoredRow(table, row));
      yield { runId, step, stepName: table.stepName, partition, attempt, fields: table.fields, rows };
      after = (stored.at(-1) ?? first).slice(0, 4);
    }
  }
}

/** The fields' columns declare no type, so SQLite keeps each cell's own: "007" stays text beside the number 7. */
function createTable(connection: Connection, table: RowTable): void {
  if (connection.all("SELECT 1 FROM row_tables WHERE table_name = ?", [table.name]).length > 0) return;
  connection.exec(`CREATE TABLE store.${table.name} (
  run_id TEXT, step INTEGER, partition INTEGER, attempt TEXT, ordinal INTEGER, row_index INTEGER,
  ${[...table.columns.map(quoted), "cell_kinds TEXT"].join(", ")},
  PRIMARY KEY (${keyColumns})
) WITHOUT ROWID`);
  connection.run("INSERT INTO row_tables VALUES (?, ?, ?)", [
    table.name,
    columnText(table.stepName),
    JSON.stringify(table),
  ]);
}

function tablesOfRun(connection: Connection, key: string): { step: number; table: RowTable }[] {
  return connection
    .all<[number, string]>(
      "SELECT step, record FROM step_rows JOIN row_tables USING (table_name) WHERE run_id = ? ORDER BY step",
      [key],
    )
    .map(([step, record]) => ({ step, table: JSON.parse(record) as RowTable }));
}

function appendRow(values: SqlValue[], table: RowTable, row: TypedRows["rows"][number]): void {
  const cells = cellsForColumns(table, row.cells);
  let kinds: string | null = null;
  values.push(row.ordinal, row.index);
  for (let column = 0; column < table.columns.length; column++) {
    const cell = cells[column] ?? null;
    const kind = cellKind(cell);
    if (kind !== plainKind) kinds = `${(kinds ?? ("" as string)).padEnd(column, plainKind)}${kind}`;
    values.push(storedCell(cell, kind));
  }
  values.push(kinds);
}

function restoredRow(table: RowTable, [, , ordinal, index, ...values]: StoredRow): TypedRows["rows"][number] {
  const kinds = values.pop() as string | null;
  const cells = values.map((value, column) => restoredCell(value, kinds?.[column] ?? plainKind));
  return { ordinal, index, cells: cellsForFields(table, cells) };
}

function repeated(text: string, count: number): string {
  return Array(count).fill(text).join(",");
}
