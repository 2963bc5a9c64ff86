/// <reference path="./lz4.d.ts" />
import { brotliDecompressSync, crc32, gunzipSync } from "node:zlib";
import { decompress as decompressZstd } from "fzstd";
import type { CompressionCodec, Compressors, DataReader, SchemaTree } from "hyparquet";
import type { parquetHeader } from "hyparquet/src/column.js";
import { decompressPage } from "hyparquet/src/datapage.js";
import { getMaxDefinitionLevel, getMaxRepetitionLevel } from "hyparquet/src/schema.js";
import { readVarInt } from "hyparquet/src/thrift.js";
// The package's index loads WebAssembly, which reserves 10 GB and so fails under `ulimit -v`.
import { decompressLz4, decompressLz4Raw } from "hyparquet-compressors/src/lz4.js";

export type PageHeader = ReturnType<typeof parquetHeader>;

/** Writers fill up the last run of packed bits. */
const MAX_PADDING = 4096;
/** None unpacks to more than the page's header says. hyparquet itself unpacks Snappy. */
const UNPACKERS: Compressors = {
  LZ4: decompressLz4,
  LZ4_RAW: decompressLz4Raw,
  GZIP: (input, length) => gunzipSync(input, { maxOutputLength: length }),
  BROTLI: (input, length) => brotliDecompressSync(input, { maxOutputLength: length }),
  ZSTD: (input, length) => decompressZstd(input, new Uint8Array(length)),
};

export function checkHeader(header: PageHeader): void {
  const second = header.data_page_header_v2;
  const own = [header.data_page_header, second, header.dictionary_page_header].filter((each) => each !== undefined);
  const counts = [
    header.compressed_page_size,
    header.uncompressed_page_size,
    own[0]?.num_values,
    ...(second ? [second.num_nulls, second.repetition_levels_byte_length, second.definition_levels_byte_length] : []),
  ];
  if (own.length !== 1 || !counts.every((count) => Number.isInteger(count) && count >= 0)) {
    throw new Error("the header of a page makes no sense");
  }
}

/** The page as it would be with no compression, once it is known to hold no more than its header says. */
export function unpackPage(
  stored: Uint8Array,
  header: PageHeader,
  codec: CompressionCodec,
  path: SchemaTree[],
): DataView {
  if (header.crc !== undefined && crc32(stored) !== header.crc >>> 0) throw new Error("a page fails its checksum");
  const second = header.data_page_header_v2;
  const levelBytes = second ? second.repetition_levels_byte_length + second.definition_levels_byte_length : 0;
  const size = header.uncompressed_page_size - levelBytes;
  let page = stored;
  if (codec !== "UNCOMPRESSED" && second?.is_compressed !== false) {
    page = size === 0 ? new Uint8Array() : decompressPage(stored.subarray(levelBytes), size, codec, UNPACKERS);
    if (levelBytes > 0) page = Buffer.concat([stored.subarray(0, levelBytes), page]);
  }
  const view = new DataView(page.buffer, page.byteOffset, page.length);
  checkRuns(view, header, path);
  return view;
}

/** A few bytes can ask for a value two billion times, and the library would do as they say. */
function checkRuns(view: DataView, header: PageHeader, path: SchemaTree[]): void {
  const second = header.data_page_header_v2;
  const own =
    header.type === "DATA_PAGE" ? header.data_page_header : header.type === "DATA_PAGE_V2" ? second : undefined;
  if (!own) return;
  let offset = 0;
  for (const [highest, stated] of [
    [getMaxRepetitionLevel(path), second?.repetition_levels_byte_length],
    [getMaxDefinitionLevel(path), second?.definition_levels_byte_length],
  ] as const) {
    const length = stated ?? (highest > 0 ? view.getUint32(offset, true) + 4 : 0);
    if (highest > 0) followRuns({ view, offset: offset + (second ? 0 : 4) }, 32 - Math.clz32(highest), own.num_values);
    offset += length;
  }
  if (offset >= view.byteLength) return;
  if (own.encoding === "RLE") followRuns({ view, offset: offset + 4 }, 1, own.num_values);
  else if (own.encoding.endsWith("_DICTIONARY"))
    followRuns({ view, offset: offset + 1 }, view.getUint8(offset), own.num_values);
}

function followRuns(reader: DataReader, bits: number, values: number): void {
  for (let seen = 0; seen < values && reader.offset < reader.view.byteLength; ) {
    const head = readVarInt(reader) >>> 0;
    const isPacked = head % 2 === 1;
    const count = isPacked ? (head >>> 1) * 8 : head >>> 1;
    if (count > values + MAX_PADDING) throw new Error("a page has more values than it says");
    reader.offset += Math.ceil((isPacked ? count * bits : bits) / 8);
    seen += count;
  }
}
