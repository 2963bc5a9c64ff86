import { deflateSync } from "node:zlib";

/** Setting up zlib's tables costs more than deflating a small object, so they are only as large as it needs. */
export function deflateObject(bytes: Uint8Array, level: 0 | 1): Buffer {
  if (bytes.length > 4000) return deflateSync(bytes, { level });
  const tables = level === 0 ? { windowBits: 9, memLevel: 1 } : { windowBits: 12, memLevel: 5 };
  return deflateSync(bytes, { level, ...tables, chunkSize: bytes.length + 64 });
}
