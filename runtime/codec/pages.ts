import { crc32 } from "node:zlib";
import { ByteReader, ByteWriter, DamagedDataError } from "./bytes.ts";

/**
 * Each format only adds to what a chunk may hold, so one reader serves all: 2 the lines of a group's file, and 3 the
 * additions to accumulators in the header of a lineage chunk.
 */
const FORMAT_VERSION = 3;
const CHECKSUM = 4;

/**
 * The container of every chunk: a version, a header of the chunk's own, pages, and a CRC-32. A page holds one batch of
 * elements and is decoded alone, so a trace pays only for the pages on its path.
 */
export class PageWriter {
  /** The page being written goes here; `endPage` closes it. */
  readonly body: ByteWriter = new ByteWriter();
  count = 0;
  pages = 0;
  private readonly directory = new ByteWriter();
  private pageStart = 0;

  endPage(count: number): void {
    this.directory.unsigned(count);
    this.directory.unsigned(this.body.length - this.pageStart);
    this.pageStart = this.body.length;
    this.count += count;
    this.pages++;
  }

  /** Gives the chunk, in a buffer of its own that can be transferred to another thread, and starts the next. */
  finish(header: Uint8Array = new Uint8Array()): Uint8Array<ArrayBuffer> {
    const front = new ByteWriter();
    front.unsigned(FORMAT_VERSION);
    front.sized(header);
    front.unsigned(this.pages);
    front.raw(this.directory.view());
    const chunk = new Uint8Array(Buffer.allocUnsafeSlow(front.length + this.body.length + CHECKSUM).buffer);
    chunk.set(front.view());
    chunk.set(this.body.view(), front.length);
    const end = chunk.length - CHECKSUM;
    new DataView(chunk.buffer).setUint32(end, crc32(chunk.subarray(0, end)), true);
    this.body.length = this.directory.length = this.pageStart = this.count = this.pages = 0;
    return chunk;
  }
}

export interface Page {
  /** The index of the page's first element in its chunk. */
  first: number;
  count: number;
  bytes: Uint8Array;
}

export function readPages(chunk: Uint8Array): { header: ByteReader; pages: Page[] } {
  const input = new ByteReader(chunk);
  const version = input.unsigned();
  if (version < 1 || version > FORMAT_VERSION) {
    throw new DamagedDataError(
      `A chunk has format ${version}, and this version of Rastro reads up to ${FORMAT_VERSION}.`,
    );
  }
  const header = new ByteReader(input.sized());
  const sizes: [count: number, size: number][] = [];
  for (let left = input.unsigned(); left > 0; left--) sizes.push([input.unsigned(), input.unsigned()]);
  let end = 0;
  const pages = sizes.map(([count, size]) => {
    end += count;
    return { first: end - count, count, bytes: input.raw(size) };
  });
  if (input.offset + CHECKSUM !== chunk.length) throw new DamagedDataError("A chunk goes on after its last page.");
  return { header, pages };
}

/** Checked where a chunk comes out of a store, so that damage gives an error and never a wrong value or edge. */
export function isIntact(chunk: Uint8Array): boolean {
  const end = chunk.length - CHECKSUM;
  return end > 0 && crc32(chunk.subarray(0, end)) === new DataView(chunk.buffer, chunk.byteOffset).getUint32(end, true);
}
