import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { syncBytesNow, syncFoldersNow } from "../../disk/sync.ts";
import { StoreError } from "../errors.ts";
import { Connection, resultCode } from "./connection.ts";

const [ioError, full, cannotOpen] = [10, 13, 14];
/** Stands in the place of the store's header while its pages are replaced, so that nothing opens it meanwhile. */
const MARK = "Rastro is rewriting this store from ";
const HEAD_BYTES = 4096;

/** SQLite reports a quota, and a log index that cannot grow, as plain failures of I/O. */
export function isForLackOfRoom(error: unknown, path: string): boolean {
  const code = resultCode(error);
  if (code !== ioError && code !== cannotOpen) return code === full;
  const probe = `${path}-probe-${process.pid}`;
  try {
    fs.writeFileSync(probe, Buffer.alloc(1 << 20), { flush: true });
    return false;
  } catch (cause) {
    return ["ENOSPC", "EDQUOT"].includes((cause as NodeJS.ErrnoException).code ?? "");
  } finally {
    fs.rmSync(probe, { force: true });
  }
}

/**
 * Even to delete, SQLite needs room for its log. Where there is none, this makes the change in a copy on another disk,
 * and writes the smaller result over the store. The store or the copy is whole at every moment.
 */
export function shrinkElsewhere(path: string, change: (connection: Connection) => void): void {
  const disk = fs.statSync(path).dev;
  const spare = [tmpdir(), "/var/tmp", "/dev/shm"].find(
    (folder) => fs.existsSync(folder) && fs.statSync(folder).dev !== disk,
  );
  if (!spare) throw new StoreError(`The disk of the store ${path} is full. Set TMPDIR to a folder on another disk.`);
  const folder = fs.mkdtempSync(join(spare, "rastro-store-"));
  const copy = join(folder, "store.db");
  try {
    changeCopy(path, copy, change);
    syncBytesNow(copy);
    syncFoldersNow(copy);
  } catch (error) {
    fs.rmSync(folder, { recursive: true });
    throw error;
  }
  try {
    writeBack(copy, path);
  } catch (error) {
    throw new StoreError(`${(error as Error).message}. ${restoreAdvice(path, copy)}`, { cause: error });
  }
  fs.rmSync(folder, { recursive: true });
}

/** What to tell of a store whose rewriting was cut short. */
export function unfinishedRewrite(path: string): string | undefined {
  const head = Buffer.alloc(HEAD_BYTES);
  const file = fs.openSync(path, "r");
  fs.readSync(file, head);
  fs.closeSync(file);
  const [line] = head.toString().split("\0");
  return line.startsWith(MARK) ? restoreAdvice(path, line.slice(MARK.length)) : undefined;
}

function restoreAdvice(path: string, copy: string): string {
  return `The store ${path} was being rewritten to free space. If no "rastro rm" or "rastro gc" is still at it, copy ${copy} over it.`;
}

function changeCopy(path: string, copy: string, change: (connection: Connection) => void): void {
  const original = new Connection(path, { exclusive: true, busyTimeoutMs: 2000 });
  try {
    original.exec("BEGIN EXCLUSIVE; ROLLBACK");
    const [[mode]] = original.all<[string]>("PRAGMA store.journal_mode");
    original.run("VACUUM store INTO ?", [copy]);
    const changed = new Connection(copy);
    try {
      change(changed);
      changed.exec(`PRAGMA store.incremental_vacuum; PRAGMA store.journal_mode = ${mode}`);
    } finally {
      changed.close();
    }
  } finally {
    original.close();
  }
}

function writeBack(copy: string, path: string): void {
  const [from, to] = [fs.openSync(copy, "r"), fs.openSync(path, "r+")];
  const buffer = Buffer.alloc(1 << 20);
  const move = (start: number, end: number) => {
    for (let at = start; at < end; ) {
      const length = fs.readSync(from, buffer, 0, Math.min(buffer.length, end - at), at);
      at += fs.writeSync(to, buffer, 0, length, at);
    }
    fs.fsyncSync(to);
  };
  try {
    const { size } = fs.fstatSync(from);
    fs.writeSync(to, `${MARK}${copy}\0`, 0);
    fs.fsyncSync(to);
    for (const suffix of ["-wal", "-shm", "-journal"]) fs.rmSync(path + suffix, { force: true });
    fs.ftruncateSync(to, size);
    move(HEAD_BYTES, size);
    move(0, HEAD_BYTES);
  } finally {
    fs.closeSync(from);
    fs.closeSync(to);
  }
}
