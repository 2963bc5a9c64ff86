import { counted } from "../../model/counted.ts";
import type { SqlTable } from "../../query/sql/list-tables.ts";
import type { SqlResult } from "../../query/sql/query.ts";
import { csvLine } from "../../sources/csv-text.ts";
import { plain, table } from "../text.ts";

export function resultTable({ columns, rows, truncated }: SqlResult): string {
  const count = counted(rows.length, "row");
  return `${table(columns, rows)}\n${truncated ? `These are the first ${count}. Use --limit or --format csv for more.` : count}`;
}

export function resultObjects({ columns, rows }: SqlResult): object[] {
  return rows.map((row) => Object.fromEntries(columns.map((column, at) => [column, row[at]])));
}

/** In pieces, because one string cannot hold every answer. No cell starts a spreadsheet's formula. */
export function* resultCsv({ columns, rows }: SqlResult): Generator<string> {
  const line = (cells: unknown[]): string =>
    csvLine(
      cells.map((cell) => (cell instanceof Uint8Array ? Buffer.from(cell).toString("base64") : cell)),
      { guardFormulas: true },
    );
  yield line(columns);
  for (let at = 0; at < rows.length; at += 1000)
    yield rows
      .slice(at, at + 1000)
      .map(line)
      .join("");
}

export function tablesText(tables: SqlTable[]): string {
  return plain(tables.map(({ sql, columns }) => `${sql} (${columns.join(", ")})`).join("\n"));
}
