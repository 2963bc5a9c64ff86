/**
 * Git can read a pack only once it is whole, and a loose object costs a file. So each thread of a run appends its small
 * files to a journal of its own. There every process can read them at once, and they outlast a kill. The run's next
 * commit copies them into its pack. An entry is a content id of 20 bytes, a size of 4, and the file's bytes.
 */
import { randomBytes } from "node:crypto";
import { appendFileSync, closeSync, constants, fstatSync, openSync, readSync, writeFileSync } from "node:fs";
import { makeFolders, shareFile } from "../disk/group-access.ts";
import { namesIn } from "../disk/walk.ts";
import { explainFullDisk, hasCode, ifPresent } from "../disk/whole-file.ts";
import { contentIdOfBytes } from "./content-id.ts";
import { journalsOf } from "./layout.ts";

/** What this thread has read of one journal: its first `length` bytes, and where each file lies in those. */
interface Index {
  length: number;
  places: Map<string, { start: number; size: number }>;
}

interface Journaled {
  path: string;
  bytes: Buffer;
}

const HEAD_BYTES = 24;
const FULL_BYTES = 16 << 20;
/** No thread appends to a journal that it began longer ago, so anyone may clear away one that is much older. */
export const OPEN_MS = 600_000;

/** By repository, and then by the journal's path. */
const known = new Map<string, Map<string, Index>>();

export class JournalWriter {
  readonly runId: string;
  readonly #repository: string;
  #open: { path: string; index: Index; since: number } | undefined;

  constructor(repository: string, runId: string) {
    this.#repository = repository;
    this.runId = runId;
  }

  /** Gives the path of a journal that it has finished with, if there is one. */
  append(contentId: string, bytes: Buffer): string | undefined {
    const head = Buffer.alloc(HEAD_BYTES);
    head.writeUInt32BE(bytes.length, head.write(contentId, "hex"));
    const entry = Buffer.concat([head, bytes]);
    const last = this.#open;
    // A write that fails may leave a part of an entry, and nothing must follow that.
    this.#open = undefined;
    try {
      const hasRoom = last && last.index.length < FULL_BYTES && Date.now() - last.since < OPEN_MS;
      const open = hasRoom && appendIfPresent(last.path, entry) ? last : this.#begin(entry);
      open.index.places.set(contentId, { start: open.index.length + HEAD_BYTES, size: bytes.length });
      open.index.length += entry.length;
      this.#open = open;
      return open === last ? undefined : last?.path;
    } catch (error) {
      throw explainFullDisk(journalsOf(this.#repository), error);
    }
  }

  #begin(entry: Buffer) {
    const path = `${journalsOf(this.#repository)}/${this.runId}@${randomBytes(8).toString("hex")}`;
    makeFolders(journalsOf(this.#repository));
    writeFileSync(path, entry, { flag: "wx" });
    shareFile(path);
    return { path, index: indexOf(this.#repository, path), since: Date.now() };
  }
}

/** The journals in which this thread has written or met the content. It reads nothing. */
export function journalsWith(repository: string, contentId: string): string[] {
  return [...(known.get(repository) ?? [])].flatMap(([path, { places }]) => (places.has(contentId) ? path : []));
}

/** Looks only at the entries that this thread has written or met. A damaged entry counts as absent. */
export function findKnown(repository: string, contentId: string): Journaled | undefined {
  for (const [path, { places }] of known.get(repository) ?? []) {
    const place = places.get(contentId);
    const bytes = place && readPart(path, place.start, place.size);
    if (bytes && contentIdOfBytes(bytes) === contentId) return { path, bytes };
  }
  return undefined;
}

/** The same, and then at all that has been appended to any journal. */
export function findJournaled(repository: string, contentId: string): Journaled | undefined {
  const found = findKnown(repository, contentId);
  if (found) return found;
  for (const path of listJournals(repository)) {
    try {
      catchUp(repository, path);
    } catch (error) {
      // A colleague's journal is closed to the group for a moment after it is made.
      if (!hasCode(error, "EACCES")) throw error;
    }
  }
  return findKnown(repository, contentId);
}

export function listJournals(repository: string): string[] {
  const folder = journalsOf(repository);
  const paths = namesIn(folder).map((name) => `${folder}/${name}`);
  const indexes = known.get(repository);
  for (const path of indexes?.keys() ?? []) if (!paths.includes(path)) indexes?.delete(path);
  return paths;
}

export function isJournalOf(path: string, runId: string): boolean {
  return path.includes(`/${runId}@`, path.lastIndexOf("/"));
}

/** The content ids in a journal. */
export function journalIds(repository: string, path: string): string[] {
  return [...(catchUp(repository, path)?.places.keys() ?? [])];
}

/** The last entry may be cut short, by a kill or because it is being written. */
function catchUp(repository: string, path: string): Index | undefined {
  const index = indexOf(repository, path);
  const from = index.length;
  const tail = readPart(path, from);
  if (tail === undefined) known.get(repository)?.delete(path);
  if (tail === undefined) return undefined;
  for (let at = 0; at + HEAD_BYTES <= tail.length; at = index.length - from) {
    const size = tail.readUInt32BE(at + 20);
    if (at + HEAD_BYTES + size > tail.length) break;
    const start = index.length + HEAD_BYTES;
    const contentId = tail.toString("hex", at, at + 20);
    // Over NFS, bytes that are still on their way can read as zeros. They are read again the next time.
    if (contentIdOfBytes(tail.subarray(start - from, start - from + size)) !== contentId) break;
    index.places.set(contentId, { start, size });
    index.length = start + size;
  }
  return index;
}

function indexOf(repository: string, path: string): Index {
  const indexes = known.get(repository) ?? new Map<string, Index>();
  const index = indexes.get(path) ?? { length: 0, places: new Map() };
  known.set(repository, indexes.set(path, index));
  return index;
}

/** The file is opened each time, since NFS shows other machines only what was written before a close. */
function appendIfPresent(path: string, entry: Buffer): boolean {
  const fd = ifPresent(() => openSync(path, constants.O_WRONLY | constants.O_APPEND));
  if (fd === undefined) return false;
  try {
    appendFileSync(fd, entry);
    return true;
  } finally {
    closeSync(fd);
  }
}

/** Without a size, it reads to the end. */
function readPart(path: string, start: number, size?: number): Buffer | undefined {
  const fd = ifPresent(() => openSync(path, "r"));
  if (fd === undefined) return undefined;
  try {
    const bytes = Buffer.allocUnsafe(size ?? Math.max(0, fstatSync(fd).size - start));
    return bytes.subarray(0, readSync(fd, bytes, 0, bytes.length, start));
  } finally {
    closeSync(fd);
  }
}
