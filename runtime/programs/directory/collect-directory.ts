import { isUtf8 } from "node:buffer";
import { type BigIntStats, chmodSync, createReadStream, lstatSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Contents } from "../../files/contents.ts";
import { GroupFile } from "../../files/file-group.ts";
import { modifiedMsOf, timeOf } from "../../files/file-times.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { contentIdOfBytes, contentIdOfFile, SMALL_BYTES } from "../../versions/content-id.ts";
import { stampOf } from "../../versions/file-stamp.ts";
import { isGitFolder } from "../../versions/names.ts";
import type { OutputFile } from "../options.ts";
import { type FilledFile, LARGE_BYTES, linkStampOf } from "./fill-directory.ts";

export interface FoundFile {
  path: string;
  /** Where its bytes are. For a symbolic link, this and `stats` are those of its target. */
  location: string;
  stats: BigIntStats;
  /** The file that a symbolic link leads to. */
  target?: FoundFile;
  /** Set for a file outside the task's directory: the path by which a link names it. */
  outside?: string;
  /** No process can still write to it, so it may be moved into the repository. */
  isClosed?: boolean;
  /** The input at this path, or the linked one that was renamed to it. */
  given?: FilledFile;
}

export interface Listing {
  files: FoundFile[];
  /** Those that hold nothing. */
  folders: string[];
  /** The paths of symbolic links, for `followLinks`. */
  links: string[];
  leftOut: LeftOut[];
}

/** What a file group cannot hold. */
export type LeftOut = { path: string } & (
  | { kind: "pipe" | "socket" | "device" | "git" | "notUtf8" | "dangling" | "circle" | "outsideFile" }
  | { kind: "outsideFolder"; location: string }
);

const collected = new WeakMap<FoundFile, Promise<FileEntry>>();

/** What lies under a task's directory. No link is followed, and nothing is opened. */
export function listDirectory(directory: string, filled: ReadonlyMap<string, FilledFile>, areClosed = false): Listing {
  const listing: Listing = { files: [], folders: [], links: [], leftOut: [] };
  const root = lstatSync(directory, { bigint: true, throwIfNoEntry: false });
  if (!root?.isDirectory()) throw new Error("The program removed or replaced the directory in which it ran.");
  visit(directory, "", root, listing);

  // A renamed file of store: false is a new one, and is stored like any other.
  const linked = [...filled.values()].filter(({ entry, linkStamp }) => linkStamp && entry.external === undefined);
  for (const file of listing.files) {
    file.isClosed = areClosed;
    file.given = linked.find(({ linkStamp }) => linkStamp === linkStampOf(file.stats)) ?? filled.get(file.path);
  }
  return listing;
}

function visit(folder: string, prefix: string, folderStats: BigIntStats, listing: Listing): void {
  if ((Number(folderStats.mode) & 0o700) !== 0o700) chmodSync(folder, 0o700);
  const names = readdirSync(folder, "buffer");
  if (names.length === 0 && prefix) listing.folders.push(prefix.slice(0, -1));
  for (const bytes of names) {
    const name = bytes.toString();
    const path = prefix + name;
    if (!isUtf8(bytes)) listing.leftOut.push({ path, kind: "notUtf8" });
    else if (isGitFolder(name)) listing.leftOut.push({ path, kind: "git" });
    else {
      const location = join(folder, name);
      const stats = lstatSync(location, { bigint: true });
      if (stats.isFile()) listing.files.push({ path, location, stats });
      else if (stats.isDirectory()) visit(location, `${path}/`, stats, listing);
      else if (stats.isSymbolicLink()) listing.links.push(path);
      else listing.leftOut.push({ path, kind: specialKind(stats) });
    }
  }
}

/** Stores a file unless it is as it was put there. This may move it out of the directory. */
export async function collectFile(file: FoundFile, contents: Contents, signal: AbortSignal): Promise<FileEntry> {
  const real = file.target ?? file;
  const entry = collected.get(real) ?? entryOf(real, contents, signal);
  collected.set(real, entry);
  return { ...(await entry), path: file.path };
}

async function entryOf(file: FoundFile, contents: Contents, signal: AbortSignal): Promise<FileEntry> {
  const { path, stats, given } = file;
  const mode = Number(stats.mode) & 0o777;
  const isUntouched = given?.time === timeOf(stats);
  const modifiedMs = (isUntouched ? given.entry.modifiedMs : undefined) ?? modifiedMsOf(stats);
  if (given && (await isUnchanged(file, given, { hashLarge: given.entry.external !== undefined }))) {
    return { ...given.entry, mode, modifiedMs };
  }
  // A small file is read whole in either case.
  const move = file.isClosed || (!file.outside && stats.size <= SMALL_BYTES);
  const { contentId, size } = await contents.importFile(readable(file), { move, name: path, signal });
  return { path, size, mode, contentId, modifiedMs };
}

/** Without `hashLarge`, a large file with a new stamp counts as changed. Storing it reads it once, and finds out. */
export async function isUnchanged(file: FoundFile, given: FilledFile, { hashLarge = true } = {}): Promise<boolean> {
  const { entry, stamp, linkStamp } = given;
  if (Number(file.stats.size) !== entry.size) return false;
  if (stamp === stampOf(file.stats) || linkStamp === linkStampOf(file.stats)) return true;
  if (entry.size < LARGE_BYTES) return entry.contentId === contentIdOfBytes(readFileSync(readable(file)));
  return hashLarge && entry.contentId === (await contentIdOfFile(readable(file))).contentId;
}

export function outputFile(file: FoundFile): OutputFile {
  // It is hashed only if it is kept, so it has no content id yet.
  const entry = {
    path: file.path,
    size: Number(file.stats.size),
    mode: Number(file.stats.mode) & 0o777,
    contentId: "",
  };
  return new GroupFile(entry, { chunks: () => createReadStream(readable(file)) });
}

function readable({ location, stats, outside }: FoundFile): string {
  if (!outside && (Number(stats.mode) & 0o400) === 0 && stats.nlink === 1n) chmodSync(location, 0o600);
  return location;
}

function specialKind(stats: BigIntStats): "pipe" | "socket" | "device" {
  if (stats.isFIFO()) return "pipe";
  return stats.isSocket() ? "socket" : "device";
}
