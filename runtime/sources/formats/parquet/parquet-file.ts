import { closeSync, openSync, readSync } from "node:fs";
import { type FileMetaData, parquetMetadata, parquetSchema, type RowGroup, type SchemaTree } from "hyparquet";
import { InputError } from "../../../model/errors.ts";
import { fileSize, unreadable } from "../../file-bytes.ts";
import { MAX_PARQUET_FOOTER_BYTES, MEGABYTE } from "../../limits.ts";
import type { Cut } from "../../scan-file.ts";
import type { NamedFile } from "../../source.ts";
import { type Hints, readHints } from "./hints.ts";

/** A row group, or a part of a large one. `line` is its first row. Offsets rise, and only say which split has it. */
export interface Slice extends Cut {
  group: RowGroup;
  /** The rows of the group that come before it. */
  skipped: number;
  rows: number;
}

/** pandas puts a million rows in a group, which one core would read alone. */
const SLICE_ROWS = 50_000;

/** What the footer of a Parquet file says, and its bytes. */
export class ParquetFile {
  readonly name: string;
  readonly tree: SchemaTree;
  readonly slices: Slice[] = [];
  /** For each column, the place of its first leaf among the chunks of a row group. */
  readonly firstChunks: number[] = [0];
  readonly hints: Hints;
  readonly #path: string;
  readonly #size: number;

  constructor(file: NamedFile) {
    this.name = file.name;
    this.#path = file.path;
    this.#size = fileSize(file);
    try {
      const metadata = this.#footer();
      this.tree = parquetSchema(metadata);
      for (const [at, column] of this.tree.children.entries())
        this.firstChunks.push(this.firstChunks[at] + leafCount(column));
      this.hints = readHints(metadata.key_value_metadata);
      let [offset, line] = [0, 1];
      for (const group of metadata.row_groups) {
        const size = group.columns.reduce(
          (sum, { meta_data }) => sum + Math.abs(Number(meta_data?.total_compressed_size)),
          1,
        );
        if (!(offset + size <= this.#size)) throw new Error("its row groups are larger than the file");
        const rows = Number(group.num_rows);
        const count = Math.max(1, Math.min(size, Math.floor(rows / SLICE_ROWS), 1000));
        const share = (total: number, at: number) => Math.floor((total * at) / count);
        for (let at = 0; at < count; at++) {
          const skipped = share(rows, at);
          this.slices.push({
            group,
            offset: offset + share(size, at),
            line: line + skipped,
            skipped,
            rows: share(rows, at + 1) - skipped,
          });
        }
        offset += size;
        line += rows;
      }
    } catch (error) {
      throw this.damaged(error);
    }
  }

  read(start: number, length: number): Uint8Array<ArrayBuffer> {
    if (!(start >= 0 && length >= 0 && start + length <= this.#size)) throw new Error("a page lies outside the file");
    const bytes = new Uint8Array(length);
    const file = openSync(this.#path, "r");
    try {
      if (readSync(file, bytes, 0, length, start) !== length) throw new Error("it ends early");
    } finally {
      closeSync(file);
    }
    return bytes;
  }

  /** Words an error of the library for the user. */
  damaged(error: unknown, place = ""): unknown {
    if (error instanceof InputError || !(error instanceof Error)) return error;
    if ("syscall" in error) return unreadable(this.name, error);
    return new InputError(
      `${this.name}${place} cannot be read as Parquet (${error.message}). If it is damaged, copy or write it again.`,
      { cause: error },
    );
  }

  #footer(): FileMetaData {
    const text = (start: number) => (this.#size < 12 ? "" : Buffer.from(this.read(start, 4)).toString("latin1"));
    if (text(0) === "PARE") throw new InputError(`${this.name} is encrypted Parquet, which is not read.`);
    if (text(0) !== "PAR1") {
      throw new InputError(
        `${this.name} is not a Parquet file. Read a table of text with ctx.csvFile, and a workbook with ctx.excelFile.`,
      );
    }
    if (text(this.#size - 4) !== "PAR1") {
      throw new InputError(
        `${this.name} is incomplete: it lacks the footer that ends a Parquet file. Copy or write it again.`,
      );
    }
    const length = Buffer.from(this.read(this.#size - 8, 4)).readUInt32LE() + 8;
    if (length > MAX_PARQUET_FOOTER_BYTES && length < this.#size) {
      throw new InputError(
        `${this.name} has a footer past the limit of ${MAX_PARQUET_FOOTER_BYTES / MEGABYTE} MB. Write it with fewer row groups.`,
      );
    }
    return parquetMetadata(this.read(this.#size - length, length).buffer, { geoparquet: false });
  }
}

function leafCount({ children }: SchemaTree): number {
  return children.length === 0 ? 1 : children.reduce((sum, child) => sum + leafCount(child), 0);
}
