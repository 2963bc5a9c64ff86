import { csvLine } from "../../sources/csv-text.ts";
import type { SqlResult } from "../sql/query.ts";
import { type Bin, histogram } from "./figure.ts";
import type { Download } from "./file-downloads.ts";
import { type ShortCell, shortCell } from "./shorten.ts";

export interface SqlView extends Omit<SqlResult, "rows"> {
  rows: ShortCell[][];
  /** One for each column that holds numbers. */
  histograms: { column: string; bins: Bin[] }[];
}

export function sqlView({ columns, rows, truncated }: SqlResult): SqlView {
  const histograms = columns
    .map((column, at) => ({ column, bins: histogram(rows.map((row) => row[at]).filter(isFiniteNumber)) }))
    .filter(({ bins }) => bins.length > 0);
  return { columns, rows: rows.map((row) => row.map(shortCell)), truncated, histograms };
}

export function sqlDownload({ columns, rows }: SqlResult): Download {
  return { filename: "query.csv", contentType: "text/csv; charset=utf-8", body: csvPieces([columns, ...rows]) };
}

function isFiniteNumber(cell: unknown): cell is number {
  return Number.isFinite(cell);
}

function* csvPieces(rows: unknown[][]): Generator<string> {
  for (let first = 0; first < rows.length; first += 1000) {
    yield rows
      .slice(first, first + 1000)
      .map((row) => csvLine(row, { guardFormulas: true }))
      .join("");
  }
}
