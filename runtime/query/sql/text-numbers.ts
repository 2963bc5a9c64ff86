import { InputError } from "../../model/errors.ts";
import { quoted } from "../../stores/row-table.ts";
import type { Connection } from "../../stores/sqlite/connection.ts";
import { typeOfCell } from "../column-types.ts";
import { spelled, type Table } from "./catalogue.ts";
import { type NumberUse, namesUsedAsNumbers } from "./query-text.ts";
import { folded } from "./scratch-table.ts";

const SAMPLE = 200;

/**
 * SQLite ranks all text above every number, puts "9" after "10", and averages "NA" as 0. So where a query uses a column
 * of numbers in text as numbers, the column is turned into numbers for that query.
 */
export function readTextAsNumbers(scratch: Connection, query: string, tables: Table[]): void {
  const uses = namesUsedAsNumbers(query);
  for (const table of uses.length > 0 ? tables.filter(({ kind }) => kind === "steps") : []) {
    const names = scratch.all<[string]>("SELECT name FROM pragma_table_info(?)", [table.name]).flat();
    const columns = names.flatMap((name) => {
      const own = uses.filter((use) => folded(use.name) === folded(name));
      const column = { table: quoted(table.name), name, onlySorted: own.every(isSorting) };
      return own.length > 0 && holdsNumbers(scratch, column) ? [column] : [];
    });
    if (columns.length === 0) continue;
    // Only a declared type makes SQLite convert the other side too, as in `year = '2001'`.
    const declared = names.map((name) => quoted(name) + (columns.some((each) => each.name === name) ? " NUMERIC" : ""));
    scratch.exec(`
      ALTER TABLE ${quoted(table.name)} RENAME TO "#text";
      CREATE TABLE ${quoted(table.name)} (${declared});
      INSERT INTO ${quoted(table.name)} SELECT * FROM "#text";
      DROP TABLE "#text"`);
    for (const column of columns) clearMissing(scratch, column);
  }
}

interface TextColumn {
  /** Quoted for SQL. */
  table: string;
  name: string;
  onlySorted: boolean;
}

function isSorting({ use }: NumberUse): boolean {
  return use === "sorted";
}

/** Codes such as "007", and digits too many for a number, would not come back as they are. They sort as text. */
function holdsNumbers(scratch: Connection, column: TextColumn): boolean {
  const cell = quoted(column.name);
  const texts = `SELECT ${cell} FROM ${column.table} WHERE typeof(${cell}) = 'text'`;
  const types = scratch.all<[string]>(`${texts} LIMIT ${SAMPLE}`).flatMap(([text]) => typeOfCell(text) ?? []);
  if (2 * types.filter((type) => type === "number as text").length <= types.length) return false;
  const isCode = `${cell} NOT GLOB '*[^0-9]*' AND (${cell} GLOB '0?*' OR length(${cell}) > 18)`;
  const [code] = scratch.all<[string]>(`${texts} AND ${isCode} LIMIT 1`).flat();
  if (code !== undefined && !column.onlySorted) throw notNumbers(column, code);
  return code === undefined;
}

function clearMissing(scratch: Connection, column: TextColumn): void {
  const cell = quoted(column.name);
  const left = scratch.all<[string]>(`SELECT DISTINCT ${cell} FROM ${column.table} WHERE typeof(${cell}) = 'text'`);
  const missing = left.flat().filter((text) => typeOfCell(text) === undefined);
  const word = left.flat().find((text) => typeOfCell(text) !== undefined);
  if (column.onlySorted && word !== undefined) return;
  if (word !== undefined) throw notNumbers(column, word);
  for (const text of missing) scratch.run(`UPDATE ${column.table} SET ${cell} = NULL WHERE ${cell} = ?`, [text]);
}

function notNumbers({ name }: TextColumn, cell: string): InputError {
  return new InputError(
    `The query uses ${spelled(name)} as a number, but that column is text, and has cells such as ${JSON.stringify(cell)}. ` +
      `Compare it with text in single quotes, write CAST(${spelled(name)} AS REAL), or read the file with a schema.`,
  );
}
