import { InputError } from "../model/errors.ts";

export const MEGABYTE = 1024 * 1024;

/** For a line, and for a CSV record of several lines. */
export const MAX_RECORD_BYTES = 64 * MEGABYTE;
/** For a file that is read as one text. */
export const MAX_WHOLE_FILE_BYTES = 256 * MEGABYTE;
export const MAX_COLUMNS = 100_000;
export const MAX_PARAMETER_FILE_BYTES = 16 * MEGABYTE;
export const MAX_PARQUET_FOOTER_BYTES = 64 * MEGABYTE;
/** Unpacked, with eight bytes for each value at least: one page, and the pages of all columns that are being read. */
export const MAX_PARQUET_PAGE_BYTES = 256 * MEGABYTE;
export const MAX_PARQUET_OPEN_BYTES = 2048 * MEGABYTE;
/** Unpacked: a sheet, which is streamed, and any other part of a workbook, which is held. */
export const MAX_SHEET_BYTES = 1024 * MEGABYTE;
export const MAX_WORKBOOK_PART_BYTES = 256 * MEGABYTE;
/** How many times its stored size a large part of a workbook may unpack to. Real sheets stay under 50. */
export const MAX_PACKING = 200;

export function lineTooLong(path: string, line: number): InputError {
  return new InputError(
    `${path}, line ${line}: the line is longer than the limit of ${MAX_RECORD_BYTES / MEGABYTE} MB. ` +
      "Break it into lines, or read the file with ctx.fileGroup.",
  );
}

export function fileTooLarge(path: string): InputError {
  return new InputError(
    `${path} holds more than ${MAX_WHOLE_FILE_BYTES / MEGABYTE} MB, the limit for a file that is read as one text. ` +
      "Read it with ctx.textFile or ctx.fileGroup.",
  );
}

export function unpacksTooLarge(place: string, limit: number, advice: string): InputError {
  return new InputError(`${place} would unpack to more than the limit of ${limit / MEGABYTE} MB. ${advice}`);
}
