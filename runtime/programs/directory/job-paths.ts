import { randomUUID } from "node:crypto";
import { lstatSync, mkdirSync, readFileSync, statfsSync } from "node:fs";
import { chmod, readdir, rm } from "node:fs/promises";
import { freemem } from "node:os";
import { join, resolve } from "node:path";
import { sha256Hex } from "../../model/sha256-hex.ts";

const TMPFS = "/dev/shm";
/** What tmpfs holds takes memory, so both must have this much free. */
const AMPLE_BYTES = 2 * 1024 ** 3;
const ROOM_RECHECK_MS = 250;

export type Medium = "memory" | "disk";

let tmpfsRunsPrograms: boolean | undefined;
const memoryRoots = new Map<string, string>();
let room = { ample: false, at: 0 };

/** Deletes all of a run's job directories, on disk and in memory. */
export async function removeJobDirectories(jobsFolder: string): Promise<void> {
  const inMemory = memoryRoot(jobsFolder);
  await Promise.all([removeFolder(jobsFolder), isOurs(inMemory) && removeFolder(inMemory)]);
}

/** A new, empty directory that only this user can enter. It is on disk where memory is wanted but not to be had. */
export function makeJobDirectory(jobsFolder: string, wanted: Medium): { path: string; medium: Medium } {
  const inMemory = wanted === "memory" && tmpfsIsUsable() && claim(memoryRoot(jobsFolder));
  const path = join(inMemory ? memoryRoot(jobsFolder) : resolve(jobsFolder), randomUUID());
  mkdirSync(path, { recursive: true, mode: 0o700 });
  return { path, medium: inMemory ? "memory" : "disk" };
}

/** Stdout is written outside the directory, so it may replace the very file that the program reads. */
export function stdoutBeside(directory: string): string {
  return `${directory}.stdout`;
}

export function tmpfsHasRoom(bytes: number): boolean {
  const { bavail, bsize } = statfsSync(TMPFS);
  // Unlike the other, `availableMemory` knows a container's limit.
  return Math.min(bavail * bsize, freemem(), process.availableMemory()) >= bytes;
}

/** Also removes the folders that a program made read-only. Links are removed, never followed. */
export async function removeFolder(path: string): Promise<void> {
  const remove = () => rm(path, { recursive: true, force: true, maxRetries: 3 });
  await remove().catch(() => unlock(Buffer.from(path)).then(remove));
}

async function unlock(folder: Buffer): Promise<void> {
  if (!lstatSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
  await chmod(folder, 0o700);
  for (const name of await readdir(folder, "buffer")) await unlock(Buffer.concat([folder, Buffer.from("/"), name]));
}

function memoryRoot(jobsFolder: string): string {
  const root = memoryRoots.get(jobsFolder) ?? join(TMPFS, `rastro-${sha256Hex(resolve(jobsFolder)).slice(0, 24)}`);
  memoryRoots.set(jobsFolder, root);
  return root;
}

function tmpfsIsUsable(): boolean {
  tmpfsRunsPrograms ??= isMountedForPrograms();
  if (!tmpfsRunsPrograms) return false;
  if (Date.now() - room.at > ROOM_RECHECK_MS) room = { ample: tmpfsHasRoom(AMPLE_BYTES), at: Date.now() };
  return room.ample;
}

function isMountedForPrograms(): boolean {
  if (process.platform !== "linux") return false;
  const mount = readFileSync("/proc/self/mounts", "utf8")
    .split("\n")
    .findLast((line) => line.split(" ")[1] === TMPFS);
  return mount !== undefined && / tmpfs rw/.test(mount) && !mount.includes("noexec");
}

/** Anyone can make a folder in /dev/shm, so one that is there already is used only if it is this user's. */
function claim(root: string): boolean {
  if (isOurs(root)) return true;
  try {
    mkdirSync(root, { mode: 0o700 });
    return true;
  } catch {
    return isOurs(root);
  }
}

function isOurs(path: string): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  return stats?.isDirectory() === true && stats.uid === process.getuid?.();
}
