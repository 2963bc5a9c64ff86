import type { InputFile } from "../model/records.ts";

export interface TextOptions {
  /** A WHATWG label such as `latin1`, `windows-1252` or `utf-16le`. By default a BOM decides, else UTF-8. */
  encoding?: string;
  /** The least number of partitions to aim for. */
  partitions?: number;
}

export interface CsvOptions extends TextOptions {
  delimiter?: string;
}

/** Files that are read as records. It is plain data. */
export type FileSource =
  | { format: "text" | "jsonLines" | "wholeText"; pattern: string; options: TextOptions }
  /** `fields` are the keys of the user's schema, to which headers are matched. The engine applies the schema. */
  | { format: "csv"; pattern: string; options: CsvOptions; fields?: { name: string; required: boolean }[] };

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
}

/** The records of about 64 KB of text. Never empty. */
export interface SourceBatch {
  values: unknown[];
  /** The line of the first record when there is one record on each line; else the line on which each starts. */
  lines: number | Uint32Array;
  /** For lines of text, when it is at hand: exactly the UTF-8 of the values, each followed by "\n". */
  utf8?: Uint8Array;
}
