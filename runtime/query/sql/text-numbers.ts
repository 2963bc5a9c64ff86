import { quoted } from "../../stores/row-table.ts";
import type { Connection } from "../../stores/sqlite/connection.ts";
import { typeOfCell } from "../column-types.ts";
import { spelled, type Table } from "./catalogue.ts";
import { namesUsedAsNumbers } from "./query-text.ts";
import { folded } from "./scratch-table.ts";

const SAMPLE = 200;

/** SQLite ranks all text above every number, and "9" above "10". So such a query runs, and gives a wrong answer. */
export function textNumberWarnings(scratch: Connection, query: string, tables: Table[]): string[] {
  const used = new Set(namesUsedAsNumbers(query).map(folded));
  const warnings = new Set<string>();
  for (const table of used.size > 0 ? tables.filter(({ kind }) => kind === "steps") : []) {
    for (const [name] of scratch.all<[string]>("SELECT name FROM pragma_table_info(?)", [table.name])) {
      if (!used.has(folded(name))) continue;
      const texts = scratch.all<[string]>(
        `SELECT ${quoted(name)} FROM ${quoted(table.name)} WHERE typeof(${quoted(name)}) = 'text' LIMIT ${SAMPLE}`,
      );
      const types = texts.flatMap(([text]) => typeOfCell(text) ?? []);
      if (2 * types.filter((type) => type === "number as text").length <= types.length) continue;
      warnings.add(
        `${spelled(name)} holds its numbers as text, which SQL does not compare or sort as numbers. ` +
          `Write CAST(${spelled(name)} AS REAL), or read the file with a schema.`,
      );
    }
  }
  return [...warnings];
}
