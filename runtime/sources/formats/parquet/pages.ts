import type { ColumnMetaData, SchemaTree } from "hyparquet";
import { parquetHeader, readPage } from "hyparquet/src/column.js";
import { convert } from "hyparquet/src/convert.js";
import { MAX_PARQUET_OPEN_BYTES, MAX_PARQUET_PAGE_BYTES, unpacksTooLarge } from "../../limits.ts";
import type { ParquetFile } from "./parquet-file.ts";
import { checkHeader, type PageHeader, unpackPage } from "./unpack-page.ts";
import { leafParsers, leafReading } from "./values.ts";

// The library's own calls decode a whole row group at once, which may be a whole file. Its decoder of one page is not
// part of its main entry, so package.json names its exact version.

/** A flat column has a value for each row. A nested one has levels, and values only where they are not null. */
export interface Page {
  values: ArrayLike<unknown>;
  definitions: ArrayLike<number>;
  repetitions: ArrayLike<number>;
  /** Still to be applied to each value that is not null. */
  toValue?: (stored: never) => unknown;
}

/** The bytes that the open pages of a row group hold. */
export interface Budget {
  used: number;
}

const HEADER_BYTES = 4096;
const BYTES_OF_A_VALUE = 8;

/** The pages of one leaf column in one row group, past `skipped` values. Each is read when it is asked for. */
export function* pagesOf(
  file: ParquetFile,
  path: SchemaTree[],
  chunk: ColumnMetaData,
  budget: Budget,
  skipped: number,
): Generator<Page> {
  const leaf = path[path.length - 1];
  const { element, toValue, isMutable } = leafReading(leaf, file.hints);
  const decoder = {
    pathInSchema: leaf.path,
    type: chunk.type,
    element,
    schemaPath: path,
    codec: "UNCOMPRESSED",
    utf8: false,
  } as const;
  const charge = (bytes: number): void => {
    const place = `${file.name}, column ${JSON.stringify(leaf.path[0])}`;
    budget.used += bytes;
    if (bytes > MAX_PARQUET_PAGE_BYTES)
      throw unpacksTooLarge(`${place}: a page`, MAX_PARQUET_PAGE_BYTES, "Write the file with smaller pages.");
    if (budget.used > MAX_PARQUET_OPEN_BYTES) {
      throw unpacksTooLarge(
        `${place}: one page of each column`,
        MAX_PARQUET_OPEN_BYTES,
        "Name the columns that you need in a schema.",
      );
    }
  };
  let dictionary: ReturnType<typeof convert> | undefined;
  let at = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  const end = at + Number(chunk.total_compressed_size);
  let skip = skipped;
  while (at < end) {
    const { header, length } = headerAt(file, at, end);
    checkHeader(header);
    const own = header.data_page_header ?? header.data_page_header_v2 ?? header.dictionary_page_header;
    if (header.type !== "DICTIONARY_PAGE" && own && skip > 0 && skip >= own.num_values) {
      skip -= own.num_values;
      at += length + header.compressed_page_size;
      continue;
    }
    const size = Math.max(
      header.compressed_page_size,
      header.uncompressed_page_size,
      (own?.num_values ?? 0) * BYTES_OF_A_VALUE,
    );
    charge(size);
    const bytes = file.read(at + length, header.compressed_page_size);
    at += length + bytes.length;
    const view = unpackPage(bytes, header, chunk.codec, path);
    const unpacked = { ...header, compressed_page_size: view.byteLength, uncompressed_page_size: view.byteLength };
    const pageDecoder = { ...decoder, parsers: leafParsers() };
    const page = readPage({ view, offset: 0 }, unpacked, pageDecoder, dictionary, 0);
    const { data = [], definitionLevels: definitions = [], repetitionLevels: repetitions = [] } = page;
    if (header.type === "DICTIONARY_PAGE") {
      dictionary = convert(data, pageDecoder);
      if (toValue && !isMutable)
        dictionary = Array.from(dictionary as ArrayLike<unknown>, (stored) => toValue(stored as never));
      continue;
    }
    const isFinished = !isMutable && dictionary !== undefined && own?.encoding.endsWith("_DICTIONARY");
    yield {
      values: skip > 0 ? data.slice(skip) : data,
      definitions,
      repetitions,
      toValue: isFinished ? undefined : toValue,
    };
    skip = 0;
    budget.used -= size;
  }
}

function headerAt(file: ParquetFile, start: number, end: number): { header: PageHeader; length: number } {
  // Nothing tells a header's length, and it may hold the page's least and greatest values.
  for (let size = HEADER_BYTES; ; size *= 16) {
    const isLastTry = size >= Math.min(end - start, MAX_PARQUET_PAGE_BYTES);
    const reader = { view: new DataView(file.read(start, Math.min(size, end - start)).buffer), offset: 0 };
    try {
      const header = parquetHeader(reader);
      if (reader.offset < reader.view.byteLength || isLastTry) return { header, length: reader.offset };
    } catch (error) {
      if (isLastTry) throw error;
    }
  }
}
