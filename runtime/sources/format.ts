import type { Scan } from "./scan-file.ts";
import type { FileRange, NamedFile, SchemaField, SourceBatch, TableOptions } from "./source.ts";

/** One kind of file. Each has a folder in `formats/`, and a row in `known-formats.ts`. */
export interface Format<Layout = unknown> {
  /** Learns how to read a whole file. The layout is plain data, and with the bytes it alone decides the records. */
  layout(file: FileRange, request: Request): Promise<Layout>;
  /** Hashes the file and finds the start of a record near each target offset. Without it, a file is not divided. */
  scan?(file: FileRange, layout: Layout, targets: number[]): Promise<Scan>;
  records(range: FileRange, layout: Layout): AsyncIterable<SourceBatch>;
  /** The keys of the records, in order, where the layout knows them. */
  columns?(layout: Layout): string[];
  write?(file: NamedFile, table: Table, notice: Notice): Promise<void>;
}

export interface Request {
  options: TableOptions;
  /** The columns that the user's schema names. */
  fields: SchemaField[];
  /** Whether the schema drops every other column, so that those need not be read. */
  onlyFields: boolean;
  notice: Notice;
}

/** Tells the user of a guess, or of something that was left out. */
export type Notice = (text: string) => void;

export interface Table {
  fields: string[];
  /** Batches of rows, each row with a cell for each field. It may be called more than once. */
  rows(): AsyncIterable<unknown[][]> | Iterable<unknown[][]>;
}

/** In lower case, and without a last `.gz`. */
export function extensionOf(name: string): string {
  return /\.([^./]+)$/.exec(name.replace(/\.b?gz$/i, ""))?.[1].toLowerCase() ?? "";
}
