import type { InputFile } from "../model/records.ts";

type DelimitedFormat = "csv" | "vcf" | "gff" | "gtf" | "bed" | "sam" | "sampleSheet";
export type FormatName = DelimitedFormat | "text" | "wholeText" | "jsonLines" | "parquet" | "excel";

export interface TextOptions {
  /** A WHATWG label such as `latin1`, `windows-1252` or `utf-16le`. By default a BOM decides, else UTF-8. */
  encoding?: string;
  /** The least number of partitions to aim for. */
  partitions?: number;
}

export interface CsvOptions extends TextOptions {
  /** By default the file's first line or its extension decides. `csv` is any table with a delimiter. */
  format?: DelimitedFormat;
  /** One ASCII character, or `"whitespace"` for runs of spaces and tabs. By default it is found. */
  delimiter?: string;
  /** One ASCII character, `"` by default. With `false`, quotes are ordinary text. */
  quote?: string | false;
  /** A backslash, if one stands before each quote inside a quoted cell, as in R's tables. By default it is found. */
  escape?: "\\" | false;
  /** Lines that start with this text are passed over, wherever they are. */
  comment?: string;
  /** The number of rows under the header that are no records, such as a row of units. */
  skipRows?: number;
  /** The first column holds row names, and may lack a header, as in R's tables. Text is the name to give it. */
  rowNames?: boolean | string;
  /** The section of a sample sheet. By default it is that of the samples. */
  section?: string;
  /** Cells that a schema takes as empty, such as `"-999"`. */
  missing?: string[];
  /** The number of lines above the table. By default title lines are found. */
  skipLines?: number;
  /** For a table without a header: the names of its columns, or `false` for `column1`, `column2` and so on. */
  header?: boolean | string[];
  /** Drop blanks around unquoted cells. By default that is done when every delimiter in the header has one after it. */
  trim?: boolean;
  /** Give empty cells to rows that end early, rather than refuse them. */
  fillShortRows?: boolean;
  /** The decimal mark of the numbers that a schema reads. */
  decimal?: "." | ",";
  /** How a schema reads a date such as 01/03/2024. */
  dateOrder?: "day-first" | "month-first";
}

export interface ExcelOptions
  extends Pick<CsvOptions, "skipLines" | "skipRows" | "header" | "missing" | "decimal" | "dateOrder"> {
  /** A sheet's name, or its number from 1. By default it is the first. */
  sheet?: string | number;
}

export type ParquetOptions = Pick<TextOptions, "partitions">;

/** For a table in any format. */
export type TableOptions = Omit<CsvOptions, "format"> & ExcelOptions & { format?: FormatName };

export interface SchemaField {
  name: string;
  required: boolean;
}

/** A format, or a choice among them: `csv` of the delimited ones, and `table` of all that give rows. */
export type Reader = FormatName | "table";

/** Files that are read as records. It is plain data. */
export interface FileSource {
  format: Reader;
  pattern: string;
  options: TableOptions;
  /** The keys of the user's schema, to which headers are matched. The engine applies the schema. */
  fields?: SchemaField[];
  /** Whether the schema drops every other column. */
  onlyFields?: boolean;
}

export interface SourcePlan {
  inputs: InputFile[];
  /** At least one partition, in the order of the files and their bytes. Small files share a partition. */
  partitions: Split[][];
  /** What the user should know of guesses, and of files that were left out. */
  notices: string[];
}

export interface NamedFile {
  /** Where the bytes are. */
  path: string;
  /** What the user calls the file. It decides the format, and errors show it. */
  name: string;
}

/** A run of whole records of one file. */
export interface FileRange extends NamedFile {
  /** Offsets in the file as it is stored. */
  start: number;
  end: number;
  firstLine: number;
  storage: Storage;
}

/** A range with all that a worker needs to read it. It is plain data. */
export interface Split extends FileRange {
  /** The index of the file in `SourcePlan.inputs`. */
  input: number;
  /** Equal digests give equal values on equal lines. It holds a path only where the values do. */
  digest: string;
  /** The file as it was planned. While its `stamp` is the same, its bytes need not be hashed again. */
  contentId: string;
  stamp: string;
  syntax: Syntax;
}

export interface Syntax {
  format: FormatName;
  layout: unknown;
}

/** How a file's bytes become text. */
export interface Storage {
  gzip: boolean;
  /** The canonical WHATWG name. */
  encoding: string;
}

/** How a table writes numbers and dates. A value that it leaves ambiguous is refused. */
export interface Notation {
  /** The marks that are known to mean that, in a number such as 1.234 or 1,234. */
  decimal?: "." | ",";
  thousands?: "." | ",";
  dateOrder?: CsvOptions["dateOrder"];
  /** What the user says stands for an empty cell. */
  missing?: string[];
  /** What the format writes for no value. Like `NA`, it stays in a field of text. */
  placeholder?: string;
}

/** The records of about 32 KB of text. Never empty. */
export interface SourceBatch {
  values: unknown[];
  /** The line of the first record when there is one record on each line; else the line on which each starts. */
  lines: number | Uint32Array;
  /** For lines of text, when it is at hand: exactly the UTF-8 of the values, each followed by "\n". */
  utf8?: Uint8Array;
  /** Given with `utf8` for rows of a table, when each line is just the fields of its row with this between them. */
  delimiter?: string;
  /** For rows of a table. */
  notation?: Notation;
  /** The line under the table's header. */
  dataLine?: number;
  /** Values have types of their own. Among a sheet's `cells`, text may still spell a number or a missing value. */
  typed?: "values" | "cells";
}
