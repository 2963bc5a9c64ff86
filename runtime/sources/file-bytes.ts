import { type BigIntStats, closeSync, createReadStream, openSync, readSync, statSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { InputError } from "../model/errors.ts";
import { settledAt, stampOf } from "../versions/file-stamp.ts";
import type { NamedFile } from "./source.ts";

/** A piece becomes a page of the record, which a trace decodes alone. Smaller ones cost more to write than that saves. */
const PIECE_BYTES = 32 * 1024;

/** The bytes of a range in pieces, unpacked if they are gzip. */
export async function* fileBytes(
  { path, name }: NamedFile,
  range: { start: number; end: number },
  gzip: boolean,
): AsyncGenerator<Buffer> {
  try {
    yield* gzip ? unpackedPieces(path) : plainPieces(path, range.start, range.end);
  } catch (error) {
    throw unreadable(name, error);
  }
}

export function fileSize({ path, name }: NamedFile): number {
  try {
    return statSync(path).size;
  } catch (error) {
    throw unreadable(name, error);
  }
}

/** Changes whenever the file is written or replaced. */
export function fileStamp(path: string): string {
  return stampOf(statsOf(path));
}

/** Waits until a write could no longer leave the stamp as it was. */
export async function settledFileStamp(path: string): Promise<string> {
  const stats = statsOf(path);
  // A file server's clock may be ahead of ours.
  const wait = settledAt(stats) - Math.max(Date.now(), Number(stats.ctimeMs));
  if (wait > 0) await setTimeout(wait);
  return stampOf(stats);
}

function statsOf(path: string): BigIntStats {
  try {
    return statSync(path, { bigint: true });
  } catch (error) {
    throw unreadable(path, error);
  }
}

export function fileChanged(path: string): InputError {
  return new InputError(`${path} changed while the run was reading it. Run again when nothing is writing to it.`);
}

/** Words an error of the file system or of zlib for the user. Any other error is returned as it is. */
export function unreadable(path: string, error: unknown): unknown {
  if (!(error instanceof Error && "errno" in error && "code" in error)) return error;
  const problem = String(error.code).startsWith("Z_")
    ? `is damaged or incomplete gzip (${error.message}). Copy or compress it again`
    : `cannot be read (${error.message.split(",")[0]}). Check the path and the file's permissions`;
  return new InputError(`${path} ${problem}.`, { cause: error });
}

/** The reads block: at this size, a round trip through the thread pool would cost more than the read. */
function* plainPieces(path: string, start: number, end: number): Generator<Buffer> {
  const file = openSync(path, "r");
  try {
    for (let position = start; position < end; ) {
      const piece = Buffer.allocUnsafeSlow(Math.min(PIECE_BYTES, end - position));
      const length = readSync(file, piece, 0, piece.length, position);
      if (length === 0) throw fileChanged(path);
      position += length;
      yield piece.subarray(0, length);
    }
  } finally {
    closeSync(file);
  }
}

async function* unpackedPieces(path: string): AsyncGenerator<Buffer> {
  const { createGunzip } = await import("node:zlib");
  const packed = createReadStream(path);
  const unpacked = createGunzip({ chunkSize: PIECE_BYTES });
  try {
    yield* packed.on("error", (error) => unpacked.destroy(error)).pipe(unpacked);
  } finally {
    packed.destroy();
  }
}
