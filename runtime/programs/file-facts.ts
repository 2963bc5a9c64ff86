import { type BigIntStats, readdirSync, readFileSync, statSync } from "node:fs";
import type { InputFile } from "../model/records.ts";
import { settledAt, stampOf } from "../versions/file-stamp.ts";
import { contentOfFile } from "../versions/stamps.ts";

/** The size and content id of a file outside any group. Links are followed, as the program would follow them. */
export async function describeFile(path: string, stamps?: string): Promise<InputFile> {
  // Hashing fails if the file grows meanwhile, as a log that other tasks append to may.
  const hash = () => contentOfFile(path, stamps);
  return { path, ...(await hash().catch(hash).catch(hash)) };
}

/** Remembers what `read` found in each file until the file changes. */
export function perVersion<T>(read: (path: string, size: number) => Promise<T>): (path: string) => Promise<T> {
  const known = new Map<string, { stamp: string; found: Promise<T> }>();
  return (path) => {
    const now = Date.now();
    const stats = statSync(path, { bigint: true });
    const stamp = stampOf(stats);
    const earlier = known.get(path);
    if (earlier?.stamp === stamp) return earlier.found;
    const found = read(path, Number(stats.size));
    if (now >= settledAt(stats)) {
      known.set(path, { stamp, found });
      found.catch(() => known.delete(path));
    }
    return found;
  };
}

/** Like `stat`, with nothing for a path that leads nowhere, whatever the cause. */
export function statIfAny(path: string): BigIntStats | undefined {
  try {
    return statSync(path, { bigint: true, throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Empty for a file that cannot be read, as a package's metadata or a table in /proc must not fail a task. */
export function readIfAny(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch {
    return Buffer.alloc(0);
  }
}

/** Empty for a folder that cannot be listed. */
export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}
