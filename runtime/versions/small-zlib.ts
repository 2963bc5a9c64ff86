import { deflateSync } from "node:zlib";

/** A zlib header, then the start of a last block that is not compressed. */
const START = Buffer.from([0x78, 0x01, 0x01]);
const CONTENT_AT = START.length + 4;
const CHECKSUM_BYTES = 4;

/**
 * A zlib stream of the bytes. Setting zlib up costs more than writing a small object, so up to `plainUpTo` bytes (at
 * most 65,535) are wrapped without compression.
 */
export function deflateQuickly(bytes: Uint8Array, plainUpTo: number): Buffer {
  if (bytes.length > plainUpTo) {
    const smallTables = bytes.length < 3800 ? { windowBits: 12, memLevel: 5, chunkSize: 4000 } : {};
    return deflateSync(bytes, { level: 1, ...smallTables });
  }
  const stream = Buffer.allocUnsafe(CONTENT_AT + bytes.length + CHECKSUM_BYTES);
  stream.set(START);
  stream.writeUInt16LE(bytes.length, START.length);
  stream.writeUInt16LE(bytes.length ^ 0xffff, START.length + 2);
  stream.set(bytes, CONTENT_AT);
  stream.writeUInt32BE(adler32(bytes), CONTENT_AT + bytes.length);
  return stream;
}

/** The content of a whole and sound stream of one uncompressed block. Anything else is for zlib to read or refuse. */
export function unwrapPlain(stream: Buffer): Buffer | undefined {
  if (stream.length < CONTENT_AT || stream.compare(START, 0, START.length, 0, START.length) !== 0) return undefined;
  const length = stream.readUInt16LE(START.length);
  const end = CONTENT_AT + length;
  if (stream.readUInt16LE(START.length + 2) !== (length ^ 0xffff) || stream.length < end + CHECKSUM_BYTES)
    return undefined;
  const bytes = stream.subarray(CONTENT_AT, end);
  return stream.readUInt32BE(end) === adler32(bytes) ? bytes : undefined;
}

/** The sums of one block stay far below 2^53, so they are reduced once. */
function adler32(bytes: Uint8Array): number {
  let low = 1;
  let high = 0;
  for (let n = 0; n < bytes.length; n++) {
    low += bytes[n] as number;
    high += low;
  }
  return (high % 65521) * 65536 + (low % 65521);
}
