import { chmodSync, lstatSync, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import { InputError } from "../model/errors.ts";
import type { FileEntry } from "../model/file-entry.ts";
import { fold, folderName } from "../versions/names.ts";
import { contentOfFile, NOTED_BYTES, noteContent } from "../versions/stamps.ts";
import { abandon, draftPath, hasCode } from "../versions/whole-file.ts";
import { type ByteSource, backingOf, describeGroup, type FileGroup, foldersOf } from "./file-group.ts";
import { setTime } from "./file-times.ts";
import { explainClash } from "./group-path.ts";

export interface SavedGroup {
  /** Absolute. */
  folder: string;
  /** Set when the folder of the group's own name held other files from before. */
  insteadOf?: string;
}

/**
 * Saves each group as `dir/<group name>`, or as `<group name>@2` and so on when that name is taken. A folder appears
 * whole or not at all. A cancel rejects with the signal's reason, and leaves the finished folders.
 */
export async function saveGroups(
  groups: AsyncIterable<FileGroup> | Iterable<FileGroup>,
  dir: string,
  signal: AbortSignal,
  stamps?: string,
): Promise<SavedGroup[]> {
  const root = resolve(dir);
  const used = new Set<string>();
  const lastNumbers = new Map<string, number>();
  const saved: SavedGroup[] = [];
  try {
    mkdirSync(root, { recursive: true });
  } catch (error) {
    throw unwritable(root, error);
  }
  for await (const group of groups) {
    // Small files are written synchronously, so a cancel needs this turn of the event loop to arrive.
    await setImmediate();
    signal.throwIfAborted();
    const name = folderName(group.name);
    let insteadOf: string | undefined;
    for (let number = (lastNumbers.get(name) ?? 0) + 1; ; number++) {
      const folder = number === 1 ? name : `${name}@${number}`;
      if (used.has(fold(folder))) continue;
      if (!(await saveAt(join(root, folder), group, signal, stamps))) {
        insteadOf ??= join(root, folder);
        continue;
      }
      used.add(fold(folder));
      lastNumbers.set(name, number);
      saved.push({ folder: join(root, folder), insteadOf });
      break;
    }
  }
  return saved;
}

/** False when something else is at that path. */
async function saveAt(folder: string, group: FileGroup, signal: AbortSignal, stamps?: string): Promise<boolean> {
  if (lstatSync(folder, { throwIfNoEntry: false })) return holdsExactly(folder, group, stamps);
  const draft = draftPath(dirname(folder));
  try {
    mkdirSync(draft);
    const now = Date.now();
    for (const file of group.files) {
      const { entry, source } = backingOf(file);
      const path = join(draft, entry.path);
      await writeEntry({ modifiedMs: now, ...entry }, source, path, signal).catch((error) => {
        throw explainClash(error, entry.path, group.files);
      });
      if (entry.size >= NOTED_BYTES) noteContent(path, stamps, entry);
    }
    for (const empty of foldersOf(group)) mkdirSync(join(draft, empty), { recursive: true });
    signal.throwIfAborted();
    return publish(draft, folder) || (await holdsExactly(folder, group, stamps));
  } catch (error) {
    const failure = abandon(draft, error);
    throw signal.aborted ? signal.reason : unwritable(dirname(folder), failure);
  }
}

async function writeEntry(
  entry: FileEntry & { modifiedMs: number },
  source: ByteSource,
  path: string,
  signal: AbortSignal,
): Promise<void> {
  if (source.copyTo) return source.copyTo(entry, path, signal);
  mkdirSync(dirname(path), { recursive: true });
  await writeFile(path, source.chunks(entry), { flag: "wx", signal });
  chmodSync(path, entry.mode);
  setTime(path, entry.modifiedMs);
}

/** A rename never replaces a file or a folder with files, so of two saves at once one moves on to the next name. */
function publish(draft: string, folder: string): boolean {
  try {
    renameSync(draft, folder);
    return true;
  } catch (error) {
    if (!hasCode(error, "ENOTEMPTY", "EEXIST", "ENOTDIR")) throw error;
    rmSync(draft, { recursive: true });
    return false;
  }
}

async function holdsExactly(folder: string, group: FileGroup, stamps?: string): Promise<boolean> {
  const { entries } = describeGroup(group);
  try {
    if (!lstatSync(folder).isDirectory() || countFiles(folder) !== entries.length) return false;
    for (const { path, size, contentId } of entries) {
      const stats = lstatSync(join(folder, path));
      if (!stats.isFile() || stats.size !== size) return false;
      if ((await contentOfFile(join(folder, path), stamps)).contentId !== contentId) return false;
    }
    return true;
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR", "EACCES")) return false;
    throw error;
  }
}

function countFiles(folder: string): number {
  const children = readdirSync(folder, { withFileTypes: true });
  return children.reduce((sum, child) => sum + (child.isDirectory() ? countFiles(join(folder, child.name)) : 1), 0);
}

function unwritable(dir: string, error: unknown): unknown {
  if (!hasCode(error, "EEXIST", "ENOTDIR", "EACCES", "EROFS")) return error;
  return new InputError(`Cannot save files at ${dir} (${(error as Error).message}). Name a folder that you can write.`);
}
