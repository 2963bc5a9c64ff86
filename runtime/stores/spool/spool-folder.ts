import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Connection, resultCode } from "../sqlite/connection.ts";
import { busy } from "../sqlite/failures.ts";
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
  let lock: Connection | undefined;
  try {
    mkdirSync(root, { recursive: true });
    const folder = mkdtempSync(join(root, `${Date.now()}-`));
    // The lock comes first: a folder with no journal is nobody else's business.
    lock = takeLock(folder);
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
  let lock: Connection | undefined;
  try {
    lock = takeLock(folder);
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

function spool(folder: string, lock: Connection, journal: Journal): Spool {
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
    },
  };
}

/** Node has no file locks, and SQLite has. The system frees this one when its process ends, however it ends. */
function takeLock(folder: string): Connection {
  const lock = new Connection(join(folder, "lock"));
  try {
    lock.exec("PRAGMA store.journal_mode = MEMORY; BEGIN IMMEDIATE");
    return lock;
  } catch (error) {
    lock.close();
    throw error;
  }
}

function journalPath(folder: string): string {
  return join(folder, "writes");
}
