import type { Write } from "./store.ts";

/** About how much of a list of writes is held in memory at once, on its way from one place to another. */
export const listSize = 8 << 20;

export function writeSize(write: Write): number {
  if (write.kind === "chunk") return 1000 + write.bytes.length;
  if (write.kind !== "rows") return 2000 + JSON.stringify(write.record).length;
  let size = 1000;
  for (const { cells } of write.record.rows) {
    for (const cell of cells) size += 32 + (typeof cell === "string" || cell instanceof Uint8Array ? cell.length : 0);
  }
  return size;
}
