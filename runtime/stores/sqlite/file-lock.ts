import { existsSync } from "node:fs";
import { Connection } from "./connection.ts";

export interface FileLock {
  close(): void;
}

/**
 * Node has no file locks, and SQLite has. The system frees this one when its process ends, however it ends, and every
 * container of the machine sees it. It throws while another holds it.
 */
export function takeLock(path: string): FileLock {
  const lock = new Connection(path);
  try {
    lock.exec("PRAGMA store.journal_mode = MEMORY; BEGIN IMMEDIATE");
    return lock;
  } catch (error) {
    lock.close();
    throw error;
  }
}

/** True only if the lock is there and nobody holds it. */
export function isAbandoned(path: string): boolean {
  if (!existsSync(path)) return false;
  try {
    takeLock(path).close();
    return true;
  } catch {
    return false;
  }
}
