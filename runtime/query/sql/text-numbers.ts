/**
 * The cells of a CSV file without a schema are text. SQLite ranks all text above every number, puts "9" after "10", and
 * averages "NA" as 0, so a query on such a column would run and give a wrong answer.
 */
import { InputError } from "../../model/errors.ts";
import { quoted } from "../../stores/row-table.ts";
import type { Connection, SqlValue } from "../../stores/sqlite/connection.ts";
import { typeOfCell } from "../column-types.ts";
import { spelled, type Table } from "./catalogue.ts";
import { aliasesIn, namesUsedAsNumbers, withSortTerms } from "./query-text.ts";
import { folded } from "./scratch-table.ts";

const SAMPLE = 200;

interface TextColumn {
  /** Quoted for SQL. */
  table: string;
  name: string;
}

/** Turns the columns that the query compares or averages into numbers, with NULL for a cell such as "NA". */
export function readTextAsNumbers(scratch: Connection, query: string, tables: Table[]): void {
  const uses = namesUsedAsNumbers(query);
  const usesOf = ({ name }: TextColumn) => uses.filter((use) => folded(use.name) === folded(name));
  const isComputed = (column: TextColumn): boolean => usesOf(column).some(({ use }) => use === "computed");
  for (const columns of uses.length > 0 ? columnsOf(scratch, tables) : []) {
    const chosen = columns.filter((column) => {
      if (usesOf(column).length === 0 || !holdsNumbers(scratch, column)) return false;
      const code = firstCode(scratch, column);
      if (code !== undefined && isComputed(column)) throw notNumbers(column, code);
      return code === undefined;
    });
    if (chosen.length === 0) continue;
    const [{ table }] = columns;
    // Only a declared type makes SQLite convert the other side too, as in `year = '2001'`.
    const declared = columns.map((column) => quoted(column.name) + (chosen.includes(column) ? " NUMERIC" : ""));
    scratch.exec(`
      ALTER TABLE ${table} RENAME TO "#text";
      CREATE TABLE ${table} (${declared});
      INSERT INTO ${table} SELECT * FROM "#text";
      DROP TABLE "#text"`);
    for (const column of chosen) {
      for (const [text] of scratch.all<[string]>(`SELECT DISTINCT * FROM (${textsOf(column)})`)) {
        const cell = quoted(column.name);
        if (typeOfCell(text) === undefined) scratch.run(`UPDATE ${table} SET ${cell} = NULL WHERE ${cell} = ?`, [text]);
        else if (isComputed(column)) throw notNumbers(column, text);
      }
    }
  }
}

/** The same query, in which ORDER BY sorts numbers in text as numbers. The answer keeps its text. */
export function sortingByNumber(scratch: Connection, query: string, tables: Table[], results: string[]): string {
  scratch.driver.function("sort_key", { deterministic: true, useBigIntArguments: true }, (cell: SqlValue) => {
    const type = typeof cell === "string" ? typeOfCell(cell) : "number";
    return type === undefined ? null : type === "number as text" ? Number(cell) : cell;
  });
  const columns = columnsOf(scratch, tables).flat();
  const named = (name: string) => columns.filter((column) => folded(column.name) === folded(name));
  const aliases = aliasesIn(query);
  return withSortTerms(query, results, (name, term) => {
    const alias = aliases.find((each) => folded(each.alias) === folded(name));
    // Inside a call, a column would win over an alias of the same name, as in `sum(n) AS n`.
    const meant = alias === undefined ? named(name) : named(name).length > 0 ? [] : named(alias.of);
    return meant.some((column) => holdsNumbers(scratch, column)) ? `sort_key(${term})` : undefined;
  });
}

function columnsOf(scratch: Connection, tables: Table[]): TextColumn[][] {
  return tables
    .filter(({ kind }) => kind === "steps")
    .map((table) =>
      scratch
        .all<[string]>("SELECT name FROM pragma_table_info(?)", [table.name])
        .map(([name]) => ({ table: quoted(table.name), name })),
    );
}

function textsOf({ table, name }: TextColumn): string {
  return `SELECT ${quoted(name)} FROM ${table} WHERE typeof(${quoted(name)}) = 'text'`;
}

function holdsNumbers(scratch: Connection, column: TextColumn): boolean {
  const types = scratch.all<[string]>(`${textsOf(column)} LIMIT ${SAMPLE}`).flatMap(([text]) => typeOfCell(text) ?? []);
  return 2 * types.filter((type) => type === "number as text").length > types.length;
}

/** A code such as "007", or digits too many for a number, would not come back as it is. */
function firstCode(scratch: Connection, column: TextColumn): string | undefined {
  const cell = quoted(column.name);
  const isCode = `${cell} NOT GLOB '*[^0-9]*' AND (${cell} GLOB '0?*' OR length(${cell}) > 18)`;
  return scratch.all<[string]>(`${textsOf(column)} AND ${isCode} LIMIT 1`).at(0)?.[0];
}

function notNumbers({ name }: TextColumn, cell: string): InputError {
  return new InputError(
    `The query uses ${spelled(name)} as a number, but that column is text, and has cells such as ${JSON.stringify(cell)}. ` +
      `Compare it with text in single quotes, write CAST(${spelled(name)} AS REAL), or read the file with a schema.`,
  );
}
