import { lstatSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Contents } from "../../files/contents.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { settledAt, stampOf } from "../../versions/file-stamp.ts";

/** A smaller file is simply hashed again after the program. One this large is hashed only if its stamp changed. */
export const LARGE_BYTES = 4 * 1024 * 1024;

export interface StagedFile {
  entry: FileEntry;
  stamp?: string;
}

/** Gives a directory its own copy of each file, so that nothing a program does there reaches another file. */
export async function stageFiles(
  directory: string,
  entries: FileEntry[],
  contents: Contents,
  signal: AbortSignal,
): Promise<Map<string, StagedFile>> {
  const staged = new Map<string, StagedFile>();
  let settled = 0;
  // The large files go first, and settle while the others are copied.
  for (const entry of entries.toSorted((a, b) => b.size - a.size)) {
    signal.throwIfAborted();
    const path = join(directory, entry.path);
    await contents.copyTo(entry, path);
    const stats = entry.size >= LARGE_BYTES ? lstatSync(path, { bigint: true }) : undefined;
    staged.set(entry.path, { entry, stamp: stats && stampOf(stats) });
    // Counted by our own clock, since a file server may have another.
    if (stats) settled = Date.now() + settledAt(stats) - Number(stats.ctimeMs);
  }
  if (settled > Date.now()) await sleep(settled - Date.now());
  return staged;
}
