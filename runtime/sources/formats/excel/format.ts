import { InputError } from "../../../model/errors.ts";
import type { Format, Request } from "../../format.ts";
import { objectMaker } from "../../object-maker.ts";
import { dateText } from "../../read-scalar.ts";
import type { FileRange, Notation, SourceBatch } from "../../source.ts";
import { checkEmpty, columnKeys, listNames, namesFields } from "../csv/columns.ts";
import { checkHeader, describingRows } from "../csv/first-rows.ts";
import { findHeader, namedRow, usedWidth } from "../csv/header.ts";
import { commonest, type Row } from "../csv/sample.ts";
import { Archive } from "./archive.ts";
import { cellName, type SheetRow, sheetRows, UNCALCULATED } from "./sheet-rows.ts";
import { readWorkbook, type Sheet } from "./workbook.ts";

interface SheetLayout {
  sheet: Sheet;
  dataLine: number;
  /** The columns to read, each with its place in the sheet. */
  columns: { key: string; at: number }[];
  /** Whether a value in any other column is of no interest. */
  onlyFields: boolean;
  notation: Notation;
}

const SAMPLE_ROWS = 200;

export const format: Format<SheetLayout> = {
  layout: sheetLayout,
  records: sheetRecords,
  columns: ({ columns }) => columns.map(({ key }) => key),
};

async function sheetLayout(file: FileRange, request: Request): Promise<SheetLayout> {
  const { options, fields, onlyFields, notice } = request;
  const { sheet, sample } = await readSample(file, request);
  const { decimal, dateOrder, missing } = options;
  const notation = {
    decimal: decimal ?? ".",
    dateOrder,
    missing,
    thousands: decimal && (decimal === "." ? "," : "."),
  } as const;
  const name = placeOf(file, sheet);
  if (sample.length === 0) {
    checkEmpty(name, request);
    return { sheet, dataLine: 1, columns: [], onlyFields, notation };
  }

  const hasHeader = options.header === undefined || options.header === true;
  const all = asText(sample, usedColumns(sample));
  const named = namedRow(all, fields);
  const width = commonest(all.map(usedWidth).filter((used) => used > 1)).value;
  const top = !hasHeader || options.skipLines !== undefined ? 0 : named !== -1 ? named : findHeader(all, width, name);
  const used = usedColumns(sample.slice(top));
  const places = Array.isArray(options.header) ? namedColumns(used, options.header.length) : used;
  const rows = asText(sample.slice(top), places);
  const [first] = rows;
  if (options.header === undefined && !namesFields(first.cells, fields)) checkHeader(rows, name, notice);
  const skipRows =
    options.skipRows ?? (hasHeader ? describingRows(rows, name, fields.length === 0 ? notice : undefined) : 0);
  const headers = hasHeader ? first.cells : Array.isArray(options.header) ? options.header : places.map(() => "");
  const columns = columnKeys(headers, fields, `${name}, row ${first.line}`)
    .map((key, at) => ({ key, at: places[at] }))
    .filter(({ key }) => !onlyFields || fields.some((field) => field.name === key));
  return { sheet, dataLine: first.line + Number(hasHeader) + skipRows, columns, onlyFields, notation };
}

async function readSample(file: FileRange, request: Request): Promise<{ sheet: Sheet; sample: SheetRow[] }> {
  const archive = await Archive.open(file);
  try {
    const workbook = await readWorkbook(archive);
    const sheet = chooseSheet(workbook.sheets, file.name, request);
    let sample: SheetRow[] = [];
    for await (const rows of sheetRows(archive, workbook, sheet.part)) {
      sample = sample.concat(rows.filter(({ line }) => line > (request.options.skipLines ?? 0)));
      if (sample.length >= SAMPLE_ROWS) break;
    }
    return { sheet, sample: sample.slice(0, SAMPLE_ROWS) };
  } finally {
    archive.close();
  }
}

function chooseSheet(sheets: Sheet[], name: string, { options: { sheet: wanted }, notice }: Request): Sheet {
  const visible = sheets.filter(({ isHidden }) => !isHidden);
  const names = listNames(sheets.map((sheet) => sheet.name));
  const sheet =
    typeof wanted === "string"
      ? sheets.find((each) => each.name.trim().toLowerCase() === wanted.trim().toLowerCase())
      : visible[(wanted ?? 1) - 1];
  if (!sheet)
    throw new InputError(`${name} has no sheet ${JSON.stringify(wanted ?? 1)}. Its sheets are ${names || "none"}.`);
  if (wanted === undefined && visible.length > 1) {
    notice(
      `${name} has the sheets ${names}, and only ${JSON.stringify(sheet.name)} is read. Choose with the "sheet" option.`,
    );
  }
  return sheet;
}

async function* sheetRecords(file: FileRange, layout: SheetLayout): AsyncGenerator<SourceBatch> {
  const { sheet, dataLine, columns, notation } = layout;
  const keys = columns.map(({ key }) => key);
  const toObject = objectMaker<SheetRow["cells"]>(keys, (_, index) => `source[${columns[index].at}] ?? null`);
  const places = new Set(columns.map(({ at }) => at));
  const archive = await Archive.open(file);
  try {
    for await (const all of sheetRows(archive, await readWorkbook(archive), sheet.part)) {
      const rows = all.filter(({ line }) => line >= dataLine);
      for (const { cells, line } of rows) {
        cells.forEach((cell, at) => {
          const isRead = places.has(at);
          if (isRead ? cell !== UNCALCULATED : layout.onlyFields || String(cell).trim() === "") return;
          const problem = isRead
            ? "its formula has never been calculated. Open the workbook in a spreadsheet program, and save it"
            : "the column has no header. Give it one, or name the columns that you need in a schema";
          throw new InputError(`${placeOf(file, sheet)}, cell ${cellName(at, line)}: ${problem}.`);
        });
      }
      if (rows.length === 0) continue;
      const lines = Uint32Array.from(rows, ({ line }) => line);
      yield { values: rows.map(({ cells }) => toObject(cells)), lines, typed: "cells", notation, dataLine };
    }
  } finally {
    archive.close();
  }
}

/** A table need not start in column A, and may have empty columns within it. */
function usedColumns(rows: SheetRow[]): number[] {
  const used = rows.flatMap(({ cells }) => cells.flatMap((cell, at) => (String(cell).trim() === "" ? [] : at)));
  return [...new Set(used)].sort((a, b) => a - b);
}

/** Where there are more names than used columns, the empty columns among those have names too. */
function namedColumns(used: number[], names: number): number[] {
  return names <= used.length ? used : Array.from({ length: names }, (_, at) => used[0] + at);
}

/** As a CSV file would have them, for the rules that find a header. */
function asText(rows: SheetRow[], places: number[]): Row[] {
  return rows.map(({ cells, line }) => ({
    cells: places
      .map((at) => cells[at] ?? "")
      .map((cell) => (cell instanceof Date ? dateText(cell) : cell === UNCALCULATED ? "0" : String(cell))),
    line,
    nextLine: line + 1,
    hasQuotes: false,
  }));
}

function placeOf(file: FileRange, sheet: Sheet): string {
  return `${file.name}, sheet ${JSON.stringify(sheet.name)}`;
}
