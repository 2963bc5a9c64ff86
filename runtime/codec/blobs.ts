import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import { ByteReader, type ByteWriter } from "./bytes.ts";

/** Below this size, starting the compressor costs more than it saves. */
const WORTH_COMPRESSING = 512;
/** Room for the tables at the head of a compressed blob, and for lines of unequal length. */
const SLACK_BYTES = 600;

export function writeBlob(out: ByteWriter, bytes: Uint8Array, compress: boolean): void {
  const packed = compress && bytes.length >= WORTH_COMPRESSING ? brotli(bytes) : bytes;
  const smaller = packed.length < bytes.length;
  out.unsigned(smaller ? bytes.length : 0);
  out.sized(smaller ? packed : bytes);
}

export function readBlob(input: ByteReader): Buffer {
  const size = input.unsigned();
  const bytes = input.sized();
  return size === 0 ? bytes : brotliDecompressSync(bytes, { chunkSize: size + 64, maxOutputLength: size });
}

/** The start of a blob, for a reader that expects to need that `share` of it, and then all of it. */
export function* readBlobStarts(input: ByteReader, share: number): Generator<Buffer> {
  const whole = new ByteReader(input.buffer.subarray(input.offset));
  const size = input.unsigned();
  const bytes = input.sized();
  const wanted = Math.ceil(SLACK_BYTES + 1.03 * share * bytes.length);
  if (size > 0 && wanted < bytes.length) {
    const options = { chunkSize: size + 64, maxOutputLength: size, finishFlush: constants.BROTLI_OPERATION_FLUSH };
    yield brotliDecompressSync(bytes.subarray(0, wanted), options);
  }
  yield readBlob(whole);
}

/** Brotli's lowest qualities are the fastest compressors that Node 20 has. */
function brotli(bytes: Uint8Array): Buffer {
  return brotliCompressSync(bytes, {
    chunkSize: bytes.length + 64,
    params: { [constants.BROTLI_PARAM_QUALITY]: 0, [constants.BROTLI_PARAM_LGWIN]: 18 },
  });
}
