import { type BigIntStats, readlinkSync, realpathSync } from "node:fs";
import { dirname, join, posix, relative, resolve } from "node:path";
import { InputError } from "../../model/errors.ts";
import { isInside } from "../../model/is-inside.ts";
import { statIfAny } from "../file-facts.ts";
import type { FoundFile, LeftOut, Listing } from "./collect-directory.ts";

/** Links between folders can multiply their files without end, so they may add only this many paths, or ten for each real one. */
const MOST_ADDED = 100_000;
/** The files there stand for devices and processes, and hold no result. */
const MADE_UP = /^\/(proc|sys|dev(?!\/shm\/))\//;

type Entry =
  | { kind: "file"; file: FoundFile }
  | { kind: "folder"; path: string }
  | { kind: "link"; path: string }
  | { kind: "leftOut"; leftOut: LeftOut };

interface Wanted {
  /** Whether something under this path could be an output. */
  folder(path: string): boolean;
  /** Whether the file at this real path is a result, and not just an input that the program reached by a link. */
  outsideFile(location: string): boolean;
}

/** Adds to a listing what its symbolic links lead to, under the links' own paths, as `cp -rL` would copy it. */
export function followLinks(directory: string, listing: Listing, wanted: Wanted): void {
  if (listing.links.length === 0) return;
  const root = realpathSync.native(directory);
  const folders = entriesByFolder(listing);
  let room = Math.max(MOST_ADDED, 10 * listing.files.length);

  /** `entered` holds the real folders on the way to `path`. */
  const add = (entry: Entry, path: string, entered: string[]): void => {
    if (room-- === 0) {
      throw new InputError(`The program left links between folders that repeat too many files, such as "${path}".`);
    }
    if (entry.kind === "link") add(targetOf(entry.path, root, folders), path, entered);
    else if (entry.kind === "leftOut") listing.leftOut.push({ ...entry.leftOut, path });
    else if (entry.kind === "file" && entry.file.outside && !wanted.outsideFile(entry.file.location)) {
      listing.leftOut.push({ path, kind: "outsideFile" });
    } else if (entry.kind === "file") listing.files.push({ ...entry.file, path, given: undefined, target: entry.file });
    else if (entered.includes(entry.path)) listing.leftOut.push({ path, kind: "circle" });
    else if (wanted.folder(path)) {
      const entries = folders.get(entry.path);
      if (!entries?.size) listing.folders.push(path);
      for (const [name, each] of entries ?? []) add(each, `${path}/${name}`, [...entered, entry.path]);
    }
  };
  for (const path of listing.links) add({ kind: "link", path }, path, foldersOnTheWay(path));
}

function targetOf(path: string, root: string, folders: Map<string, Map<string, Entry>>): Entry {
  const link = join(root, path);
  const stats = statIfAny(link);
  const location = stats && realpathOf(link);
  if (!stats || !location) return { kind: "leftOut", leftOut: { path, kind: "dangling" } };
  if (!isInside(root, location)) return outside(path, location, stats, wayOut(link, root) ?? location);
  const inside = relative(root, location) || ".";
  if (folders.has(inside)) return { kind: "folder", path: inside };
  // Only what lies in a `.git` is in no listing.
  const unlisted: Entry = stats.isFile()
    ? { kind: "file", file: { path, location, stats } }
    : { kind: "leftOut", leftOut: { path, kind: "git" } };
  return folders.get(posix.dirname(inside))?.get(posix.basename(inside)) ?? unlisted;
}

function outside(path: string, location: string, stats: BigIntStats, named: string): Entry {
  if (stats.isDirectory()) return { kind: "leftOut", leftOut: { path, kind: "outsideFolder", location } };
  if (!stats.isFile() || MADE_UP.test(location)) return { kind: "leftOut", leftOut: { path, kind: "device" } };
  return { kind: "file", file: { path, location, stats, outside: named } };
}

/** The path that the link itself names, if that is outside. It may be a link too, which someone can point elsewhere. */
function wayOut(link: string, root: string): string | undefined {
  const named = resolve(dirname(link), readlinkSync(link));
  const folder = realpathOf(dirname(named));
  return folder && !isInside(root, folder) && realpathOf(named) === realpathOf(link) ? named : undefined;
}

function entriesByFolder({ files, folders, links, leftOut }: Listing): Map<string, Map<string, Entry>> {
  const byFolder = new Map<string, Map<string, Entry>>([[".", new Map()]]);
  const folderAt = (path: string): Map<string, Entry> => {
    const entries = byFolder.get(path) ?? new Map();
    if (!byFolder.has(path)) put(path, { kind: "folder", path });
    byFolder.set(path, entries);
    return entries;
  };
  const put = (path: string, entry: Entry) => folderAt(posix.dirname(path)).set(posix.basename(path), entry);
  for (const file of files) put(file.path, { kind: "file", file });
  for (const path of folders) folderAt(path);
  for (const path of links) put(path, { kind: "link", path });
  for (const each of leftOut) put(each.path, { kind: "leftOut", leftOut: each });
  return byFolder;
}

function foldersOnTheWay(path: string): string[] {
  return path === "." ? [] : [...foldersOnTheWay(posix.dirname(path)), posix.dirname(path)];
}

function realpathOf(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}
