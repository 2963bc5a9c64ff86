import type { Request } from "../../format.ts";
import type { CsvOptions, FileRange, Notation } from "../../source.ts";
import { checkEmpty, columnKeys, namesFields } from "./columns.ts";
import { bestSample } from "./delimiter.ts";
import { checkHeader, describingRows } from "./first-rows.ts";
import { findHeader, namedRow, usedWidth } from "./header.ts";
import { lacksRowNameHeader } from "./row-names.ts";
import { belowComments, commonest, lineAfterRows, type Row } from "./sample.ts";
import type { CsvDialect } from "./tokenizer.ts";

export interface CsvLayout extends CsvDialect {
  /** The first line after the title, the header and its units. */
  dataLine: number;
  /** The key of each column. They are distinct. */
  columns: string[];
  /** A row may have up to this many cells, provided that those past the columns are empty. */
  maxCells: number;
  fillShortRows: boolean;
  /** A row may lack the last column. As `rest`, it also takes the cells past it, with their delimiters. */
  lastColumn?: "optional" | "rest";
  /** Most files of tabs have no quoting, so two stray quotes may seem to hold the rows between them. */
  doubtsQuotes?: boolean;
  /** The specification that names the columns. */
  standard?: string;
  notation: Notation;
}

export const EMPTY_LAYOUT: CsvLayout = {
  ...{ delimiter: ",", quote: false, escape: false, trim: false, comments: [], ends: [] },
  ...{ dataLine: Number.MAX_SAFE_INTEGER, columns: [], maxCells: 0, fillShortRows: false, notation: {} },
};

/** Finds the delimiter, the header and the columns from the start of a file. A line with one of `ends` ends the table. */
export async function detectCsvLayout(file: FileRange, request: Request, ends: string[] = []): Promise<CsvLayout> {
  const { options, fields, notice } = request;
  // No header spells the name of a column of row names.
  const search = {
    ...request,
    fields: fields.filter(({ name }) => name !== (typeof options.rowNames === "string" ? options.rowNames : "column1")),
  };
  const sample = await bestSample(file, search, ends);
  if (sample?.error && sample.rows.length === 0) throw sample.error;
  if (!sample || sample.rows.length === 0) {
    checkEmpty(file.name, request);
    return EMPTY_LAYOUT;
  }
  const { dialect } = sample;
  const hasHeader = options.header === undefined || options.header === true;
  const rows = sample.rows.slice(hasHeader ? headerIndex(sample.rows, dialect.delimiter, search, file.name) : 0);
  const [first] = rows;
  const skipRows =
    options.skipRows ?? (hasHeader ? describingRows(rows, file.name, fields.length === 0 ? notice : undefined) : 0);
  const dataLine = await lineAfterRows(file, dialect, hasHeader ? first.nextLine : first.line, skipRows);
  const data = rows.filter((row) => row.line >= dataLine);

  const given = hasHeader ? first.cells : Array.isArray(options.header) ? options.header : first.cells.map(() => "");
  const width = commonest(data.map((row) => row.cells.length)).value;
  const lacksName =
    options.rowNames === undefined
      ? hasHeader && lacksRowNameHeader([first, ...data], dialect.delimiter)
      : options.rowNames !== false && given.length === width - 1;
  if (lacksName && options.rowNames === undefined && !first.hasQuotes) {
    notice(
      `${file.name}: the header is one cell short, so the first column is taken as row names. To confirm that, set "rowNames".`,
    );
  }
  const all = lacksName ? ["", ...given] : given;
  const headers = hasHeader ? withoutUnusedColumns(all, data) : all;
  if (options.header === undefined && !lacksName && !options.rowNames && !namesFields(given, fields)) {
    checkHeader([first, ...data], file.name, notice);
  }
  const isSpaced = first.cells.length > 1 && first.cells.slice(1).every((cell) => cell.startsWith(" "));
  const isFromR = first.hasQuotes && (lacksName || dialect.delimiter === "whitespace");
  const hasBackslashes = data.some((row) => row.cells.some((cell) => cell.includes("\\")));
  const named = typeof options.rowNames === "string" ? [options.rowNames, ...headers.slice(1)] : headers;
  return {
    ...dialect,
    escape: dialect.escape || (options.escape === undefined && isFromR && !hasBackslashes),
    trim: options.trim ?? (hasHeader && isSpaced),
    dataLine,
    columns: columnKeys(named, fields, `${file.name}, line ${first.line}`),
    maxCells: Math.max(first.cells.length, width),
    fillShortRows: options.fillShortRows ?? false,
    doubtsQuotes:
      options.quote === undefined && !first.hasQuotes && ["\t", "|", "whitespace"].includes(dialect.delimiter),
    notation: {
      ...numberMarks(options.decimal, dialect.delimiter, data),
      dateOrder: options.dateOrder,
      missing: options.missing,
    },
  };
}

function headerIndex(rows: Row[], delimiter: string, { options, fields }: Request, name: string): number {
  if (options.skipLines !== undefined) return 0;
  const named = namedRow(rows, fields);
  if (named !== -1) return named;
  const table = belowComments(rows);
  const width = commonest(table.map(usedWidth).filter((used) => used > 1)).value;
  const hasShortHeader = options.rowNames
    ? table[0].cells.length === table[table.length - 1].cells.length - 1
    : options.rowNames === undefined && lacksRowNameHeader(table, delimiter);
  return hasShortHeader ? rows.length - table.length : findHeader(rows, width, name);
}

/** Spreadsheets save the empty columns to the right of a table if they were ever touched. */
function withoutUnusedColumns(headers: string[], data: Row[]): string[] {
  const named = headers.findLastIndex((header) => header.trim() !== "") + 1;
  return data.some((row) => usedWidth(row) > named) ? headers : headers.slice(0, named);
}

/** Semicolons separate cells where the comma is the decimal mark, so there only a number such as 1,5 or 0.25 tells. */
function numberMarks(stated: CsvOptions["decimal"], delimiter: string, data: Row[]): Notation {
  const shows = (number: RegExp) => data.some((row) => row.cells.some((cell) => number.test(cell.trim())));
  const point = shows(/^-?(\d+\.(\d\d?|\d{4,})|(0|\d{4,})\.\d+)$/);
  const comma = shows(/^-?(\d+,(\d\d?|\d{4,})|(0|\d{4,}),\d+)$/);
  if (stated === "." || (!stated && !comma && shows(/^-?\d{1,3}(,\d{3})+\.\d+$/)))
    return { decimal: ".", thousands: "," };
  if (stated === "," || (!point && shows(/^-?\d{1,3}(\.\d{3})+,\d+$/))) return { decimal: ",", thousands: "." };
  if (comma && !point) return { decimal: "," };
  return delimiter !== ";" || (point && !comma) ? { decimal: "." } : {};
}
