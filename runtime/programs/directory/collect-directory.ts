import { isUtf8 } from "node:buffer";
import { type BigIntStats, chmodSync, createReadStream, lstatSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Contents } from "../../files/contents.ts";
import { GroupFile } from "../../files/file-group.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { contentIdOfBytes, contentIdOfFile } from "../../versions/content-id.ts";
import { stampOf } from "../../versions/file-stamp.ts";
import { isGitFolder } from "../../versions/names.ts";
import type { OutputFile } from "../options.ts";
import { LARGE_BYTES, type StagedFile } from "./fill-directory.ts";

export interface FoundFile {
  path: string;
  location: string;
  stats: BigIntStats;
}

export interface Listing {
  files: FoundFile[];
  /** Each is a path and the reason. */
  leftOut: string[];
}

/** The regular files under a task's directory. No link is followed, and nothing is opened. */
export function listDirectory(directory: string): Listing {
  const listing: Listing = { files: [], leftOut: [] };
  const root = lstatSync(directory, { bigint: true, throwIfNoEntry: false });
  if (!root?.isDirectory()) throw new Error("The program removed or replaced the directory in which it ran.");
  visit(directory, "", root, listing);
  return listing;
}

function visit(folder: string, prefix: string, folderStats: BigIntStats, listing: Listing): void {
  if ((Number(folderStats.mode) & 0o700) !== 0o700) chmodSync(folder, 0o700);
  const names = readdirSync(folder, "buffer");
  if (names.length === 0 && prefix) listing.leftOut.push(`${prefix}: an empty folder`);
  for (const bytes of names) {
    const name = bytes.toString();
    const path = prefix + name;
    if (!isUtf8(bytes)) listing.leftOut.push(`${path}: its name is not UTF-8`);
    else if (isGitFolder(name)) listing.leftOut.push(`${path}: git reserves this name`);
    else {
      const location = join(folder, name);
      const stats = lstatSync(location, { bigint: true });
      if (stats.isFile()) listing.files.push({ path, location, stats });
      else if (stats.isDirectory()) visit(location, `${path}/`, stats, listing);
      else listing.leftOut.push(`${path}: ${specialKind(stats)}`);
    }
  }
}

/** Stores a file unless it is as it was staged. This may move it out of the directory. */
export async function collectFile(
  file: FoundFile,
  staged: StagedFile | undefined,
  contents: Contents,
): Promise<FileEntry> {
  const mode = Number(file.stats.mode) & 0o777;
  if (staged && (await isUnchanged(file, staged))) return { ...staged.entry, mode };
  const { contentId, size } = await contents.importFile(readable(file), { move: true });
  return { path: file.path, size, mode, contentId };
}

export async function isUnchanged(file: FoundFile, { entry, stamp }: StagedFile): Promise<boolean> {
  if (Number(file.stats.size) !== entry.size) return false;
  if (stamp === stampOf(file.stats)) return true;
  const path = readable(file);
  return (
    entry.contentId ===
    (entry.size < LARGE_BYTES ? contentIdOfBytes(readFileSync(path)) : (await contentIdOfFile(path)).contentId)
  );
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

function readable({ location, stats }: FoundFile): string {
  if ((Number(stats.mode) & 0o400) === 0 && stats.nlink === 1n) chmodSync(location, 0o600);
  return location;
}

function specialKind(stats: BigIntStats): string {
  if (stats.isSymbolicLink()) return "a symbolic link";
  if (stats.isFIFO()) return "a named pipe";
  return stats.isSocket() ? "a socket" : "a device";
}
