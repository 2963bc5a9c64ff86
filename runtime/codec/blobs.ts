import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import type { ByteReader, ByteWriter } from "./bytes.ts";

/** Below this size, starting the compressor costs more than it saves. */
const WORTH_COMPRESSING = 512;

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

/** Brotli's lowest qualities are the fastest compressors that Node 20 has. */
function brotli(bytes: Uint8Array): Buffer {
  return brotliCompressSync(bytes, {
    chunkSize: bytes.length + 64,
    params: { [constants.BROTLI_PARAM_QUALITY]: 0, [constants.BROTLI_PARAM_LGWIN]: 18 },
  });
}
