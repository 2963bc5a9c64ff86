import { chmodSync, mkdirSync, statSync } from "node:fs";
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
