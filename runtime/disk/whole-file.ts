import { randomBytes } from "node:crypto";
import {
  constants,
  copyFileSync,
  createWriteStream,
  existsSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { pipeline } from "node:stream/promises";
import { InputError } from "../model/errors.ts";
import { makeFolders, shareFile } from "./group-access.ts";
import { syncBytesNow, syncFoldersNow } from "./sync.ts";

const SECTOR_BYTES = 512;
const writer = randomBytes(6).toString("hex");
let written = 0;

/** Writes in `scratch` and renames, so that no reader and no crash ever meets half a file. */
export function writeWhole(scratch: string, path: string, data: Uint8Array | string): void {
  writeAndRename(draftPath(scratch), path, data);
}

/** As `writeWhole`, and the file is on disk on return. A power cut leaves the old bytes or the new ones. */
export function writeDurably(scratch: string, path: string, data: Uint8Array | string): void {
  writeAndRename(draftPath(scratch), path, data, { durably: true });
}

export function writeAndRename(draft: string, path: string, data: Uint8Array | string, { durably = false } = {}): void {
  try {
    inFolder(draft, () => writeFileSync(draft, data));
    if (durably) syncBytesNow(draft);
    moveInto(draft, path);
  } catch (error) {
    const failure = abandon(draft, error);
    if (!hasCode(failure, "ENOSPC") || !overwriteSector(path, Buffer.from(data))) throw failure;
  }
  if (durably) syncFoldersNow(path);
}

/** Removing a run may move HEAD, and must work on a full disk. One sector is written whole, and takes no new room. */
function overwriteSector(path: string, bytes: Buffer): boolean {
  const size = ifPresent(() => statSync(path).size);
  if (!size || Math.max(size, bytes.length) > SECTOR_BYTES) return false;
  writeFileSync(path, bytes, { flag: "r+" });
  truncateSync(path, bytes.length);
  syncBytesNow(path);
  return true;
}

/** Writes an object of any size. `path` is asked for after the last chunk, so it may depend on the bytes. */
export async function streamWhole(
  scratch: string,
  path: () => string,
  chunks: AsyncIterable<Uint8Array>,
): Promise<void> {
  const draft = draftPath(scratch);
  try {
    makeFolders(scratch);
    await pipeline(chunks, createWriteStream(draft));
    placeObject(draft, path());
  } catch (error) {
    throw abandon(draft, error);
  }
}

/** Has `write` make a file or a whole folder at `draft`, and renames that to `path`. A draft that fails is removed. */
export async function throughDraft(draft: string, path: string, write: (draft: string) => unknown): Promise<void> {
  try {
    await write(draft);
    renameSync(draft, path);
  } catch (error) {
    if (existsSync(draft)) rmSync(draft, { force: true, recursive: true });
    throw error;
  }
}

/** A name that no other thread, process or host uses. */
export function draftPath(folder: string): string {
  return `${folder}/.draft-${writer}-${written++}`;
}

/** A new object is synced later, in a batch. One that takes the place of a copy which earlier runs may need cannot wait. */
export function placeObject(draft: string, path: string): void {
  if (existsSync(path)) syncBytesNow(draft);
  moveInto(draft, path);
}

export function moveInto(draft: string, path: string): void {
  shareFile(draft);
  inFolder(path, () => renameSync(draft, path));
}

/** Makes a file a draft, without a copy. False when it lies on another file system, or is not ours. */
export function tryMove(path: string, draft: string): boolean {
  try {
    // Garbage collection takes an old draft for a killed run's.
    utimesSync(path, new Date(), new Date());
    renameSync(path, draft);
    return true;
  } catch (error) {
    if (hasCode(error, "EXDEV", "EACCES", "EPERM")) return false;
    throw error;
  }
}

/** Makes a copy that shares the file's blocks until either is changed. Only some file systems can. */
export function tryClone(path: string, destination: string): boolean {
  try {
    copyFileSync(path, destination, constants.COPYFILE_FICLONE_FORCE | constants.COPYFILE_EXCL);
    return true;
  } catch {
    return false;
  }
}

/** Removes a draft that failed, and gives the error to throw. */
export function abandon(draft: string, error: unknown): unknown {
  rmSync(draft, { force: true, recursive: true });
  return explainFullDisk(dirname(draft), error);
}

/** Gives any other error as it is. */
export function explainFullDisk(folder: string, error: unknown): unknown {
  if (!hasCode(error, "ENOSPC", "EDQUOT")) return error;
  const message = `The disk that holds ${folder} is full. Free some space, then run again with --resume.`;
  return Object.assign(new InputError(message, { cause: error }), { code: "ENOSPC" });
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException | undefined)?.code ?? "");
}

/** Undefined when the file that `action` needs does not exist. */
export function ifPresent<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return undefined;
    throw error;
  }
}

/** The folder is nearly always there, so trying first saves a system call. */
function inFolder(path: string, action: () => void): void {
  try {
    action();
  } catch (error) {
    if (!hasCode(error, "ENOENT")) throw error;
    makeFolders(dirname(path));
    action();
  }
}
