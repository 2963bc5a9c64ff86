import type { RowGroup, SchemaTree } from "hyparquet";
import { assembleColumn } from "hyparquet/src/assemble.js";
import { DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { getMaxDefinitionLevel, isFlatColumn } from "hyparquet/src/schema.js";
import { MAX_PARQUET_PAGE_BYTES, MEGABYTE, unpacksTooLarge } from "../../limits.ts";
import { objectMaker } from "../../object-maker.ts";
import type { FileRange, SourceBatch } from "../../source.ts";
import { type Budget, type Page, pagesOf } from "./pages.ts";
import { ParquetFile, type Slice } from "./parquet-file.ts";
import { groupReading, withoutMaps } from "./values.ts";

/** The columns to read: each is one of the file's, by its place, or has one value for the whole file. */
export type ParquetLayout = ({ key: string } & ({ column: number } | { constant: string | null }))[];

/** Gives the values of the next rows. */
type Cursor = (rows: number) => unknown[];

const BATCH_ROWS = 2048;
const SKIPPED_ROWS = 64;
const BATCH_BYTES = MEGABYTE;
const MAX_BATCH_VALUES = MAX_PARQUET_PAGE_BYTES / 8;
const NO_PAGE: Page = { values: [], definitions: [], repetitions: [] };

export async function* parquetRecords(range: FileRange, layout: ParquetLayout): AsyncGenerator<SourceBatch> {
  const file = new ParquetFile(range);
  const keys = layout.map(({ key }) => key);
  const columns: unknown[][] = [];
  const rowAt = objectMaker<number>(keys, (_, index) => `context[${index}][source]`, columns);
  let open: { group: RowGroup; cursors: Cursor[]; budget: Budget } | undefined;
  for (const slice of file.slices) {
    const { group, offset, line, rows: count } = slice;
    if (offset < range.start || offset >= range.end) continue;
    if (open?.group !== group) open = { group, cursors: [], budget: { used: 0 } };
    const { cursors, budget } = open;
    const size = Math.max(
      1,
      Math.min(BATCH_ROWS, Math.floor((BATCH_BYTES * Number(group.num_rows)) / (Number(group.total_byte_size) || 1))),
    );
    for (let first = 0; first < count; first += size) {
      const rows = Math.min(size, count - first);
      for (const [at, column] of layout.entries()) {
        try {
          cursors[at] ??=
            "column" in column
              ? cursorOf(file, slice, column.column, budget)
              : (rows) => Array(rows).fill(column.constant);
          columns[at] = cursors[at](rows);
        } catch (error) {
          throw file.damaged(error, `, column ${JSON.stringify(column.key)}, from row ${line + first},`);
        }
      }
      const values: unknown[] = [];
      for (let row = 0; row < rows; row++) values.push(rowAt(row));
      yield { values, lines: line + first, typed: "values" };
    }
  }
}

function cursorOf(file: ParquetFile, { group, skipped }: Slice, column: number, budget: Budget): Cursor {
  const { tree } = file;
  const node = tree.children[column];
  const isFlat = isFlatColumn([tree, node]);
  const leaves = leafPaths([tree, node]).map((path, at) => {
    const { meta_data: chunk, file_path: elsewhere } = group.columns[file.firstChunks[column] + at];
    if (!chunk || elsewhere) throw new Error("its values are encrypted, or in another file");
    return { path, pages: pagesOf(file, path, chunk, budget, isFlat ? skipped : 0) };
  });
  if (isFlat) return flatCursor(leaves[0].pages);
  const place = `${file.name}, column ${JSON.stringify(node.element.name)}`;
  const takers = leaves.map(
    ({ path, pages }) =>
      [path[path.length - 1].path.join("."), levelCursor(pages, getMaxDefinitionLevel(path), place)] as const,
  );
  // Only its levels tell how many rows a nested page has.
  for (const [, take] of takers)
    for (let left = skipped; left > 0; left -= SKIPPED_ROWS) take(Math.min(left, SKIPPED_ROWS));
  const shape = withoutMaps(node);
  const finish = groupReading(node, file.hints);
  return (rows) => {
    const values = Array.from(
      assembleColumn(shape, new Map(takers.map(([name, take]) => [name, take(rows)])), DEFAULT_PARSERS, 0, rows),
    );
    return finish ? values.map(finish) : values;
  };
}

function flatCursor(pages: Iterator<Page>): Cursor {
  let page = NO_PAGE;
  let at = 0;
  return (rows) => {
    const taken: unknown[] = new Array(rows);
    for (let row = 0; row < rows; ) {
      if (at === page.values.length) {
        const next = pages.next();
        if (next.done) throw new Error("it has too few values");
        [page, at] = [next.value, 0];
      }
      for (const end = Math.min(page.values.length, at + rows - row); at < end; at++) taken[row++] = valueAt(page, at);
    }
    return taken;
  };
}

function valueAt({ values, toValue }: Page, at: number): unknown {
  const value = values[at];
  if (value === undefined) throw new Error("a page lacks a value");
  return toValue && value !== null ? toValue(value as never) : value;
}

/** Gives the levels and values of a nested leaf for the next rows. A row starts at each repetition level of 0. */
function levelCursor(pages: Iterator<Page>, defined: number, place: string) {
  let page = NO_PAGE;
  let [at, used] = [0, 0];
  return (rows: number) => {
    const values: unknown[] = [];
    const definitions: number[] = [];
    const repetitions: number[] = [];
    let started = 0;
    for (;;) {
      if (at === (page.definitions.length || page.values.length)) {
        const next = pages.next();
        if (next.done) break;
        [page, at, used] = [next.value, 0, 0];
        continue;
      }
      const repetition = page.repetitions[at] ?? 0;
      if (repetition === 0 && started++ === rows) break;
      const definition = page.definitions[at++] ?? defined;
      repetitions.push(repetition);
      if (definition === defined) values.push(valueAt(page, used++));
      if (definitions.push(definition) > MAX_BATCH_VALUES) {
        throw unpacksTooLarge(
          `${place}: the lists of ${rows} rows`,
          MAX_PARQUET_PAGE_BYTES,
          "Leave the column out with a schema.",
        );
      }
    }
    if (started < rows) throw new Error("it has too few values");
    return {
      data: [values],
      skipped: 0,
      definitionLevels: Uint8Array.from(definitions),
      repetitionLevels: Uint8Array.from(repetitions),
    };
  };
}

function leafPaths(path: SchemaTree[]): SchemaTree[][] {
  const { children } = path[path.length - 1];
  return children.length === 0 ? [path] : children.flatMap((child) => leafPaths([...path, child]));
}
