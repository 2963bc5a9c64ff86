import { chmodSync, linkSync, statSync } from "node:fs";
import { hasCode } from "../disk/whole-file.ts";
import { keepingContent } from "../versions/stamps.ts";
import { setTime } from "./file-times.ts";

/** A file that holds an entry's plain bytes. Its kind says what may be done to it. */
export interface PlainFile {
  kind: "original" | "stored" | "workspace";
  path: string;
}

/** Errors that say that this file cannot be linked to here, and a copy can still be made. */
const NOT_LINKABLE = ["EXDEV", "EPERM", "EACCES", "EMLINK", "ENOTSUP", "ENOSYS", "EROFS", "ENOENT"];

/**
 * Gives a file a second name, at which it has `mode`. All names of a file share one mode and one time, so these are set
 * only on a file of ours that has no other name yet. False when it cannot be done.
 */
export function tryLink(
  { kind, path }: PlainFile,
  destination: string,
  { mode, modifiedMs }: { mode: number; modifiedMs?: number },
  stamps: string | undefined,
): boolean {
  return keepingContent(path, stamps, () => {
    try {
      const stats = statSync(path);
      const isFree = kind !== "original" && stats.nlink === 1;
      if ((stats.mode & 0o777) !== mode) {
        // Whoever could read a stored copy must still be able to, and no stranger may write it.
        const keepsAccess = (stats.mode & 0o444) === (mode & 0o444) && (mode & 0o002) === 0;
        if (!isFree || !(kind === "stored" ? keepsAccess : mode & 0o400)) return false;
        chmodSync(path, mode);
      }
      if (isFree && modifiedMs !== undefined && stats.uid === process.geteuid?.()) setTime(path, modifiedMs);
      linkSync(path, destination);
      return true;
    } catch (error) {
      if (hasCode(error, ...NOT_LINKABLE)) return false;
      throw error;
    }
  });
}
