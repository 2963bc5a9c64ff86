/**
 * What is known about files, each for as long as its stamp stays the same. `stamps` is a folder of the home, which all
 * threads and processes share. It is only a cache: without it, or where it cannot be written, files are read again.
 */

import {
  type BigIntStats,
  closeSync,
  constants,
  fstatSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  statfsSync,
  statSync,
} from "node:fs";
import { uptime } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { writeWhole } from "../disk/whole-file.ts";
import { sha256Hex } from "../model/sha256-hex.ts";
import { type Content, contentIdOfFile } from "./content-id.ts";
import { settledAt, stampOf } from "./file-stamp.ts";

interface Note {
  format: typeof FORMAT;
  stamp: string;
  /** When the machine started. Set for a file so new that a power cut could take its bytes and leave its stamp. */
  boot?: number;
  answer: unknown;
}

/** Whether the content is the file's bytes, or what the file holds as a git object. */
type Reading = typeof CONTENT | "object";

const FORMAT = 1;
const CONTENT = "content";
/** A smaller file is read as quickly as a note about it, so only this thread remembers it. */
export const NOTED_BYTES = 32n << 10n;
const MAX_REMEMBERED = 100_000;
const LONGEST_WAIT_MS = 50;
const WRITTEN_BACK_MS = 600_000;
const BOOT_SLACK_MS = 5000;
/** FAT and exFAT, whose ctime does not follow every change. */
const WITHOUT_CTIME = [0x4d44, 0x2011bab0];
const FUSE = 0x65735546;
const FAT_TICK_NS = 10_000_000n;

const remembered = new Map<string, { stamp: string; answer: Promise<unknown> }>();

export function stampsOf({ home }: { home: string }): string {
  return `${home}/stamps`;
}

/** The size and content id of a file, which is hashed only if it may have changed. Links are followed. */
export function contentOfFile(
  path: string,
  stamps: string | undefined,
  hash: () => Promise<Content> = () => contentIdOfFile(path),
): Promise<Content> {
  return askFile(path, stamps, CONTENT, hash);
}

/**
 * What `read` finds in a file, or found there before. The answer must be JSON, and nobody may change it. `question`
 * names all else that the answer depends on, such as options and the version of `read`.
 */
export async function askFile<T>(
  path: string,
  stamps: string | undefined,
  question: string,
  read: () => Promise<T>,
): Promise<T> {
  const stats = statSync(path, { bigint: true });
  const stamp = stampOf(stats);
  const key = keyOf(stats, question);
  const known = remembered.get(key);
  if (known?.stamp === stamp) return known.answer as Promise<T>;
  const note = readNote(stats, stamps, question);
  if (note?.stamp === stamp) return note.answer as T;

  const wait = settledAt(stats) - Date.now();
  if (!stats.isFile() || wait > (stats.size < NOTED_BYTES ? 0 : LONGEST_WAIT_MS)) return read();
  const answer = (wait > 0 ? sleep(wait) : Promise.resolve()).then(read);
  if (remembered.size >= MAX_REMEMBERED) remembered.clear();
  remembered.set(key, { stamp, answer });
  answer.catch(() => remembered.delete(key));
  const found = await answer;
  const after = stats.size < NOTED_BYTES ? undefined : statSync(path, { bigint: true, throwIfNoEntry: false });
  if (after && stampOf(after) === stamp && hasCtime(path, stats)) writeNote(stats, stamps, question, found);
  return found;
}

/**
 * A stamp that the caller may store for a small file, at once, in the place of a note. There is one only if the file's
 * mtime lies well before its ctime, so that a write in the same tick still shows, and only on a disk with fine times.
 */
export function lastingStamp(stats: BigIntStats): string | undefined {
  const isSafe = stats.ctimeNs - stats.mtimeNs > 2n * FAT_TICK_NS && stats.ctimeNs % FAT_TICK_NS !== 0n;
  return isSafe && stats.isFile() && stats.size < NOTED_BYTES ? stampOf(stats) : undefined;
}

/** The content that a file had when it was last hashed, and whether it still has that stamp. Nothing is hashed. */
export function notedContent(
  stats: BigIntStats,
  stamps: string | undefined,
  reading: Reading = CONTENT,
): { content: Content; current: boolean } | undefined {
  const note = readNote(stats, stamps, reading);
  return note && { content: note.answer as Content, current: note.stamp === stampOf(stats) };
}

/** For a file whose bytes the caller has just written or read itself. */
export function noteContent(
  path: string,
  stamps: string | undefined,
  { contentId, size }: Content,
  reading: Reading = CONTENT,
): void {
  const stats = statSync(path, { bigint: true });
  if (stats.size >= NOTED_BYTES && hasCtime(path, stats)) writeNote(stats, stamps, reading, { contentId, size });
}

/** Makes a change that gives the file a new stamp and leaves its bytes, such as a link, so that it is not hashed for it. */
export function keepingContent<T>(path: string, stamps: string | undefined, change: () => T): T {
  // The change may take this name away, so the file is held open.
  const fd = stamps === undefined ? undefined : openIfAllowed(path);
  if (fd === undefined) return change();
  try {
    const before = fstatSync(fd, { bigint: true });
    const noted = notedContent(before, stamps);
    const result = change();
    const after = fstatSync(fd, { bigint: true });
    if (noted?.current && after.nlink > 0n && after.size === before.size) {
      writeNote(after, stamps, CONTENT, noted.content);
    }
    return result;
  } finally {
    closeSync(fd);
  }
}

/** For a file that is about to go, or whose bytes turned out to be others. */
export function forgetContent(stats: BigIntStats, stamps: string | undefined): void {
  remembered.delete(keyOf(stats, CONTENT));
  try {
    if (stamps !== undefined) rmSync(`${stamps}/${keyOf(stats, CONTENT)}`, { force: true });
  } catch {
    // The home may be read-only.
  }
}

/** Forgets what was noted before a moment. By default that is everything, as is right once a disk has changed bytes. */
export function forgetStamps(stamps: string, before: number = Infinity): void {
  if (before === Infinity) remembered.clear();
  try {
    for (const name of readdirSync(stamps)) {
      const noted = statSync(`${stamps}/${name}`, { throwIfNoEntry: false });
      if (noted && noted.mtimeMs < before) rmSync(`${stamps}/${name}`, { force: true });
    }
  } catch {
    // There may be none, or the home may be read-only.
  }
}

function keyOf({ dev, ino }: BigIntStats, question: string): string {
  const asked = question === CONTENT ? CONTENT : sha256Hex(question).slice(0, 32);
  return `${dev}-${ino}-${asked}`;
}

function readNote(stats: BigIntStats, stamps: string | undefined, question: string): Note | undefined {
  if (stamps === undefined || stats.size < NOTED_BYTES) return undefined;
  try {
    const note = JSON.parse(readFileSync(`${stamps}/${keyOf(stats, question)}`, "utf8")) as Note;
    const sameBoot = note.boot === undefined || Math.abs(note.boot - bootTime()) < BOOT_SLACK_MS;
    return note.format === FORMAT && sameBoot ? note : undefined;
  } catch {
    return undefined;
  }
}

function writeNote(stats: BigIntStats, stamps: string | undefined, question: string, answer: unknown): void {
  // An image whose times were all set to zero can have other bytes under the same stamp in its next build.
  if (stamps === undefined || stats.size < NOTED_BYTES || stats.ctimeMs <= 1000n) return;
  const boot = Date.now() - Number(stats.ctimeMs) < WRITTEN_BACK_MS ? bootTime() : undefined;
  const note: Note = { format: FORMAT, stamp: stampOf(stats), boot, answer };
  try {
    writeWhole(stamps, `${stamps}/${keyOf(stats, question)}`, JSON.stringify(note));
  } catch {
    // A home that is read-only or full only costs time.
  }
}

/** FUSE and macOS do not say what the disk is, and one that has no ctime gives the mtime for it. */
function hasCtime(path: string, { ctimeNs, mtimeNs }: BigIntStats): boolean {
  const { type } = statfsSync(path);
  const isDoubtful = type === FUSE || (process.platform === "darwin" && ctimeNs % FAT_TICK_NS === 0n);
  return !WITHOUT_CTIME.includes(type) && !(isDoubtful && ctimeNs === mtimeNs);
}

function openIfAllowed(path: string): number | undefined {
  try {
    return openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  } catch {
    return undefined;
  }
}

function bootTime(): number {
  return Math.round(Date.now() - uptime() * 1000);
}
