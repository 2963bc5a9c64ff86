import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { makeFolders } from "../../disk/group-access.ts";
import { syncFoldersNow } from "../../disk/sync.ts";
import { resultCode } from "../sqlite/connection.ts";
import { busy } from "../sqlite/failures.ts";
import { type FileLock, takeLock } from "../sqlite/file-lock.ts";
import { Journal, unwritable } from "./journal.ts";

/** A folder under `<home>/spool/` that this process has to itself. */
export interface Spool {
  journal: Journal;
  /** Leaves the writes for `rastro sync`. */
  keep(): void;
  delete(): void;
}

export function createSpool(home: string, address: string): Spool {
  const root = join(home, "spool");
  let lock: FileLock | undefined;
  try {
    makeFolders(root);
    const folder = mkdtempSync(join(root, `${Date.now()}-`));
    // The lock comes first: a folder with no journal is nobody else's business.
    lock = takeLock(join(folder, "lock"));
    return spool(folder, lock, Journal.create(journalPath(folder), address));
  } catch (error) {
    lock?.close();
    throw unwritable(root, error);
  }
}

/** Oldest first. */
export function spoolFolders(home: string): string[] {
  const root = join(home, "spool");
  const names = existsSync(root) ? readdirSync(root).sort() : [];
  return names.map((name) => join(root, name)).filter((folder) => existsSync(journalPath(folder)));
}

/** Gives nothing when a live process owns the spool, or when there is nothing in it. */
export function claimSpool(folder: string): Spool | undefined {
  let lock: FileLock | undefined;
  try {
    lock = takeLock(join(folder, "lock"));
    const journal = Journal.open(journalPath(folder));
    if (journal) return spool(folder, lock, journal);
    rmSync(folder, { recursive: true, force: true });
    lock.close();
  } catch (error) {
    lock?.close();
    const wasJustDelivered = !existsSync(journalPath(folder));
    if (resultCode(error) !== busy && !wasJustDelivered) throw error;
  }
  return undefined;
}

function spool(folder: string, lock: FileLock, journal: Journal): Spool {
  return {
    journal,
    keep() {
      try {
        journal.flush();
      } finally {
        journal.close();
        lock.close();
      }
    },
    delete() {
      journal.close();
      rmSync(journal.path);
      lock.close();
      rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
      // A spool that came back after a power cut would bring back a run that was removed meanwhile.
      syncFoldersNow(folder);
    },
  };
}

function journalPath(folder: string): string {
  return join(folder, "writes");
}
