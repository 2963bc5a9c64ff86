/**
 * A file outlasts a power cut only once its bytes are synced, and its name only once its folder is. To replace files
 * safely, write all the drafts, `syncBytes` them, rename them, and `syncFolders` their new paths.
 *
 * Only the named files are synced. Syncing a whole file system would wait for other people's data too.
 */
import { closeSync, constants, fsync, fsyncSync, openSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { promisify } from "node:util";

/** Syncs that overlap share one write of the journal, or one wait for the network. Node has a fourth thread for reads. */
const AT_ONCE = 3;

/** The path is gone or closed to us, or its file system cannot sync such a thing, as some cannot a folder. */
const NOTHING_TO_SYNC = ["ENOENT", "ENOTDIR", "EACCES", "EPERM", "EINVAL", "ENOTSUP", "ENOSYS", "EROFS"];

const fsyncAsync = promisify(fsync);

/** For files that have their final names: syncs their bytes and their folders. */
export async function syncFiles(paths: readonly string[]): Promise<void> {
  await syncBytes(paths);
  await syncFolders(paths);
}

/** Syncs a batch of files, but not their names. Start it early and await it late, so that it overlaps other work. */
export async function syncBytes(paths: Iterable<string>): Promise<void> {
  const waiting = new Set(paths).values();
  const work = async () => {
    for (const path of waiting) await syncOne(path).catch(unlessNothingToSync);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
}

/** Makes it last that these paths were made, renamed or removed. Every folder above them is synced, as it may be new. */
export function syncFolders(paths: Iterable<string>): Promise<void> {
  return syncBytes(foldersAbove(paths));
}

/** As `syncBytes`, for one small file that cannot wait for a batch. It blocks the thread. */
export function syncBytesNow(path: string): void {
  try {
    const fd = open(path);
    try {
      fsyncSync(fd);
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    unlessNothingToSync(error);
  }
}

/** As `syncFolders`. It blocks the thread. */
export function syncFoldersNow(path: string): void {
  for (const folder of foldersAbove([path])) syncBytesNow(folder);
}

async function syncOne(path: string): Promise<void> {
  const fd = open(path);
  await fsyncAsync(fd).finally(() => closeSync(fd));
}

function open(path: string): number {
  return openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
}

function foldersAbove(paths: Iterable<string>): Set<string> {
  const folders = new Set<string>();
  for (const path of paths) {
    for (let folder = dirname(resolve(path)); !folders.has(folder); folder = dirname(folder)) folders.add(folder);
  }
  return folders;
}

function unlessNothingToSync(error: unknown): void {
  if (!NOTHING_TO_SYNC.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
}
