import { ColumnSurvey } from "../../query/column-types.ts";
import type { SqlResult } from "../../query/sql/query.ts";
import { csvLine } from "../../sources/csv-text.ts";
import { type Axis, axisOf, type Bin, histogram } from "../previews/figure.ts";
import { positionOf } from "./cell-keys.ts";
import type { Download } from "./file-downloads.ts";
import { type ShortCell, shortCell } from "./shorten.ts";

export interface SqlView extends Omit<SqlResult, "rows"> {
  rows: ShortCell[][];
  /** One for each column that holds numbers or dates, also as text. `positions` has a place on its axis for each row. */
  histograms: { column: string; axis: Axis; bins: Bin[]; positions: (number | null)[] }[];
}

export function sqlView({ columns, rows, ...rest }: SqlResult): SqlView {
  const histograms = columns.flatMap((column, at) => {
    const survey = new ColumnSurvey();
    for (const row of rows) survey.add({ cell: row[at] });
    const axis = axisOf(survey.columns()[0]);
    if (axis === undefined) return [];
    const positions = rows.map((row) => positionOf(row[at], axis) ?? null);
    return { column, axis, bins: histogram(positions.filter((position) => position !== null)), positions };
  });
  return { columns, rows: rows.map((row) => row.map(shortCell)), ...rest, histograms };
}

export function sqlDownload({ columns, rows }: SqlResult): Download {
  return { filename: "query.csv", contentType: "text/csv; charset=utf-8", body: csvPieces([columns, ...rows]) };
}

function* csvPieces(rows: unknown[][]): Generator<string> {
  for (let first = 0; first < rows.length; first += 1000) {
    yield rows
      .slice(first, first + 1000)
      .map((row) => csvLine(row, { guardFormulas: true }))
      .join("");
  }
}
