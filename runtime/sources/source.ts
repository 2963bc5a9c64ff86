import type { InputFile } from "../model/records.ts";

export interface TextOptions {
  /** A WHATWG label such as `latin1`, `windows-1252` or `utf-16le`. By default a BOM decides, else UTF-8. */
  encoding?: string;
  /** The least number of partitions to aim for. */
  partitions?: number;
}

export interface CsvOptions extends TextOptions {
  /** One ASCII character. By default it is found among comma, semicolon, tab and pipe. */
  delimiter?: string;
  /** One ASCII character, `"` by default. With `false`, quotes are ordinary text. */
  quote?: string | false;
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

export interface SchemaField {
  name: string;
  required: boolean;
}

/** Files that are read as records. It is plain data. */
export type FileSource =
  | { format: "text" | "jsonLines" | "wholeText"; pattern: string; options: TextOptions }
  /** `fields` are the keys of the user's schema, to which headers are matched. The engine applies the schema. */
  | { format: "csv"; pattern: string; options: CsvOptions; fields?: SchemaField[] };

export interface SourcePlan {
  inputs: InputFile[];
  /** At least one partition, in the order of the files and their bytes. Small files share a partition. */
  partitions: Split[][];
}

/** A run of whole records of one file, with all that a worker needs to read them. It is plain data. */
export interface Split {
  /** The index of the file in `SourcePlan.inputs`. */
  input: number;
  path: string;
  /** Equal digests give equal values on equal lines. It holds a path only where the values do. */
  digest: string;
  /** The file as it was planned. While its `stamp` is the same, its bytes need not be hashed again. */
  contentId: string;
  stamp: string;
  /** Offsets in the file as it is stored. */
  start: number;
  end: number;
  firstLine: number;
  storage: Storage;
  syntax: { format: "text" | "jsonLines" | "wholeText" } | { format: "csv"; layout: CsvLayout };
}

/** How a file's bytes become text. */
export interface Storage {
  gzip: boolean;
  /** The canonical WHATWG name. */
  encoding: string;
}

export interface CsvDialect {
  delimiter: string;
  quote: string | false;
  trim: boolean;
}

export interface CsvLayout extends CsvDialect {
  /** The first line after the title and the header. */
  dataLine: number;
  /** The key of each column. They are distinct. */
  columns: string[];
  /** A row may have up to this many cells, provided that those past the columns are empty. */
  maxCells: number;
  fillShortRows: boolean;
  notation: Notation;
}

/** How a table writes numbers and dates. A value that it leaves ambiguous is refused. */
export interface Notation {
  /** The marks that are known to mean that, in a number such as 1.234 or 1,234. */
  decimal?: "." | ",";
  thousands?: "." | ",";
  dateOrder?: CsvOptions["dateOrder"];
}

/** The records of about 64 KB of text. Never empty. */
export interface SourceBatch {
  values: unknown[];
  /** The line of the first record when there is one record on each line; else the line on which each starts. */
  lines: number | Uint32Array;
  /** For lines of text, when it is at hand: exactly the UTF-8 of the values, each followed by "\n". */
  utf8?: Uint8Array;
  /** Given with `utf8` for rows of a table, when each line is just the fields of its row with this between them. */
  delimiter?: string;
  /** For CSV rows. */
  notation?: Notation;
}
