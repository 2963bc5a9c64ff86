import type { BigIntStats } from "node:fs";

/** Differs after any change to a settled file. A program can set the mtime back, but not the ctime. */
export function stampOf(stats: BigIntStats): string {
  return `${stats.dev}:${stats.ino}:${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}`;
}

/** File times advance in steps. Until this moment, a second change could get the same ctime as the last. */
export function settledAt(stats: BigIntStats): number {
  const wholeSeconds = stats.ctimeNs % 1_000_000_000n === 0n;
  return Number(stats.ctimeMs) + (wholeSeconds ? 2100 : 25);
}
