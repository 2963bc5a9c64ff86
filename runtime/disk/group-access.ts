import { chmodSync, existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

/** Set-group-id and writable by the group, as `git init --shared=group` and `chmod g+ws` leave a folder. */
const SHARED = 0o2020;

const known = new Map<string, boolean>();

/** As `mkdir -p`. What it makes in a folder that a group shares is shared too, whatever the umask. */
export function makeFolders(path: string): void {
  const first = mkdirSync(path, { recursive: true });
  if (first === undefined || !isSharedFolder(dirname(first))) return;
  for (let made = path; made.length >= first.length; made = dirname(made)) openToGroup(made);
}

/** Makes a folder that only its owner may enter, and the group if that shares the one above. One that exists is left alone. */
export function makePrivateFolder(path: string): void {
  makeFolders(dirname(path));
  const isNew = mkdirSync(path, { recursive: true, mode: 0o700 }) !== undefined;
  if (isNew && isSharedFolder(dirname(path))) openToGroup(path);
}

/** As `makePrivateFolder`, for an empty file. */
export function makePrivateFile(path: string): void {
  if (existsSync(path)) return;
  makeFolders(dirname(path));
  writeFileSync(path, "", { flag: "wx", mode: 0o600 });
  shareFile(path);
}

/** Leaves a file or folder of this user to the user, and to the group that shares it. Says what it found or did. */
export function closeToOthers(path: string): "foreign" | "private" | "closed" {
  const stats = statSync(path);
  if (stats.uid !== process.geteuid?.()) return "foreign";
  const strangers = isSharedFolder(stats.isDirectory() ? path : dirname(path)) ? 0o007 : 0o077;
  if ((stats.mode & strangers) === 0) return "private";
  chmodSync(path, stats.mode & ~strangers);
  return "closed";
}

/** Gives the group what the owner has, if the file lies in a folder that a group shares. */
export function shareFile(path: string): void {
  const folder = dirname(path);
  if (!known.has(folder)) known.set(folder, isSharedFolder(folder));
  if (known.get(folder)) openToGroup(path);
}

function isSharedFolder(path: string): boolean {
  return (statSync(path).mode & SHARED) === SHARED;
}

function openToGroup(path: string): void {
  const { mode, uid } = statSync(path);
  if (uid === process.geteuid?.()) chmodSync(path, mode | ((mode & 0o700) >> 3));
}
