import { deflateRawSync, deflateSync } from "node:zlib";

export const SAMPLE_BYTES = 16 << 10;
/** To save less than a tenth is not worth the time, which for such bytes is at its longest. */
const WORTHWHILE = 0.9;

/** Setting up zlib's tables costs more than deflating a small object, so they are only as large as it needs. */
export function deflateObject(bytes: Uint8Array, level: 0 | 1): Buffer {
  if (bytes.length > 4000) return deflateSync(bytes, { level });
  const tables = level === 0 ? { windowBits: 9, memLevel: 1 } : { windowBits: 12, memLevel: 5 };
  return deflateSync(bytes, { level, ...tables, chunkSize: bytes.length + 64 });
}

/** The zlib level for a file of which these are samples: 0 for what is random or compressed already. */
export function levelFor(samples: Uint8Array[]): 0 | 1 {
  const shrunk = samples.reduce((sum, sample) => sum + deflateRawSync(sample, { level: 1 }).length, 0);
  return shrunk < WORTHWHILE * samples.reduce((sum, sample) => sum + sample.length, 0) ? 1 : 0;
}

/** Where to take samples: the start, the end and two places between. */
export function samplePositions(size: number): number[] {
  return [0, 1, 2, 3].map((third) => Math.floor((third * Math.max(0, size - SAMPLE_BYTES)) / 3));
}
