import { createWriteStream } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { InputError } from "../../model/errors.ts";
import { type Column, ColumnSurvey, typeOfCell } from "../../query/column-types.ts";
import { FORMAT_NAMES, FORMATS, formatOfName } from "../../sources/known-formats.ts";
import { readRecords, tableColumns } from "../../sources/read-records.ts";
import type { FormatName, NamedFile, TableOptions } from "../../sources/source.ts";
import { cellOf } from "../answers/cell-keys.ts";
import { type ShortCell, shortCell } from "../answers/shorten.ts";
import type { OpenFile } from "./file-bytes.ts";

const MOST_ROWS = 200;
const MOST_COLUMNS = 100;
/** A VCF of a draft genome may have megabytes of header. A binary table is read from its end, so it is copied whole. */
const COPIED = { text: 8 << 20, binary: 1 << 30 };

export interface TablePreview {
  columns: Column[];
  rows: { line: number; cells: ShortCell[] }[];
  moreRows: boolean;
  moreColumns: number;
  /** For a format that leaves it open: whether the first row was taken for a header. */
  headed?: boolean;
  notices: string[];
}

/** Any text could be a table of one column, so a ".txt" is one only where its first line says so. */
export function tableFormatOf(name: string, text: string | undefined): FormatName | undefined {
  const named = name.endsWith(".txt") ? undefined : formatOfName(name);
  if (text === undefined) return named && FORMATS[named].kind === "binary" ? named : undefined;
  return FORMAT_NAMES.find((format) => FORMATS[format].start?.test(text.slice(0, 4096))) ?? named;
}

/** The first rows, as a workflow would read them. The readers need a file, so they get a copy. */
export async function previewTable(
  file: OpenFile,
  stored: { name: string; size: number },
  format: FormatName,
  header: boolean | undefined,
): Promise<TablePreview> {
  const binary = FORMATS[format].kind === "binary";
  if (binary && stored.size > COPIED.binary) throw new InputError("A table of over 1 GB has no preview.");
  const folder = await mkdtemp(join(tmpdir(), "rastro-preview-"));
  try {
    const copy = { path: join(folder, "table"), name: stored.name };
    const start = { cut: false };
    await pipeline(binary ? file.open() : firstLines(file, start), createWriteStream(copy.path));
    const headed = format === "csv" ? (header ?? (await hasHeader(copy))) : undefined;
    return { ...(await readRows(copy, headed === undefined ? {} : { header: headed }, start.cut)), headed };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function* firstLines(file: OpenFile, start: { cut: boolean }): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const piece of file.open()) {
    size += piece.length;
    const end = size > COPIED.text ? piece.lastIndexOf("\n") + 1 : 0;
    start.cut = end > 0 || size > 2 * COPIED.text;
    yield piece.subarray(0, end || undefined);
    if (start.cut) return;
  }
}

/** A first row with a number or a date in it is data. */
async function hasHeader(file: NamedFile): Promise<boolean> {
  const names = await tableColumns(file, { header: true });
  return !names?.some((name) => typeOfCell(name)?.endsWith("as text"));
}

async function readRows(file: NamedFile, options: TableOptions, cut: boolean): Promise<TablePreview> {
  const survey = new ColumnSurvey(await tableColumns(file, options));
  const records: { line: number; record: Record<string, unknown> }[] = [];
  const notices: string[] = [];
  try {
    for await (const { values, lines } of readRecords(file, "table", options, (notice) => notices.push(notice))) {
      for (const [at, value] of values.slice(0, MOST_ROWS + 1).entries()) {
        const record = typeof value === "object" && value !== null ? { ...value } : { value };
        records.push({ line: typeof lines === "number" ? lines + at : lines[at], record });
        survey.add(record);
      }
      if (records.length > MOST_ROWS) break;
    }
  } catch (error) {
    // The copy may end inside a quoted cell.
    if (!cut || records.length === 0) throw error;
  }
  const columns = survey.columns().slice(0, MOST_COLUMNS);
  return {
    columns,
    rows: records
      .slice(0, MOST_ROWS)
      .map(({ line, record }) => ({ line, cells: columns.map(({ name }) => shortCell(cellOf(record, name))) })),
    moreRows: cut || records.length > MOST_ROWS,
    moreColumns: survey.columns().length - columns.length,
    notices,
  };
}
