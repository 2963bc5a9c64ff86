import { type BigIntStats, lstatSync, mkdirSync, unlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Contents } from "../../files/contents.ts";
import { outOfOrder, setTime, timeOf } from "../../files/file-times.ts";
import { explainClash } from "../../files/group-path.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { SMALL_BYTES } from "../../versions/content-id.ts";
import { settledAt, stampOf } from "../../versions/file-stamp.ts";
import { keepingContent } from "../../versions/stamps.ts";
import type { InputLink, InputLinks } from "./input-links.ts";

/** A smaller copy is simply hashed again after the program. One this large is hashed only if its stamp changed. */
export const LARGE_BYTES = 4 * 1024 * 1024;
/** The clock that stamps files moves in ticks, and a file of no known age must not look newer than the outputs. */
const CLOCK_TICK_MS = 20;

export interface FilledFile {
  entry: FileEntry;
  /** The modification time that it was given. */
  time: number;
  /** For a large copy. */
  stamp?: string;
  /** For a link, whose ctime changes with each other link to its file. */
  linkStamp?: string;
}

export interface Filled {
  filled: Map<string, FilledFile>;
  links: InputLink[];
}

export interface Filling {
  contents: Contents;
  signal: AbortSignal;
  /** The queue's, if there is one. */
  inputLinks?: InputLinks;
  /** Whether the launcher will guard links. */
  mayLink?: boolean;
}

/** Puts a job's inputs into its directory, so that nothing which the program does there reaches another file. */
export async function fillDirectory(
  directory: string,
  { inputs, folders = [] }: { inputs: readonly FileEntry[]; folders?: readonly string[] },
  filling: Filling,
): Promise<Filled> {
  const { contents, signal } = filling;
  const now = Date.now() - CLOCK_TICK_MS;
  const placed: Placed[] = [];
  const linked = new Set<string>();
  for (const entry of inputs) {
    signal.throwIfAborted();
    const [path, wanted] = [join(directory, entry.path), entry.modifiedMs ?? now];
    // Two names of one file would be "the same file" to cp, and one file to tar.
    const own = { ...filling, mayLink: filling.mayLink && !linked.has(entry.contentId) };
    const link = await place({ ...entry, modifiedMs: wanted }, path, own).catch((error) => {
      throw explainClash(error, entry.path, inputs);
    });
    if (link) linked.add(entry.contentId);
    placed.push({ entry, path, wanted, actual: link ? timeOf(link.stats) : wanted, link });
  }
  for (const folder of folders) mkdirSync(join(directory, folder), { recursive: true });

  // A link has the time of its file, which another group may have given it.
  for (const [file, time] of linked.size > 0 ? outOfOrder(placed) : []) {
    const { entry, path } = file;
    if (file.link) {
      keepingContent(path, contents.stamps, () => unlinkSync(path));
      await contents.copyTo(entry, path, signal);
    }
    setTime(path, time);
    Object.assign(file, { actual: time, link: undefined });
  }
  return { filled: await stamped(placed), links: placed.flatMap(({ link }) => link ?? []) };
}

export function linkStampOf({ dev, ino, size, mtimeNs }: BigIntStats): string {
  return `${dev}:${ino}:${size}:${mtimeNs}`;
}

interface Placed {
  entry: FileEntry;
  path: string;
  wanted: number;
  actual: number;
  link: InputLink | undefined;
}

async function place(entry: FileEntry, path: string, filling: Filling): Promise<InputLink | undefined> {
  const { contents, signal, inputLinks, mayLink } = filling;
  if (inputLinks && entry.size > SMALL_BYTES) {
    mkdirSync(dirname(path), { recursive: true });
    const link = mayLink ? await inputLinks.link(entry, path, signal) : undefined;
    if (link) return link;
    await inputLinks.unpack(entry, signal);
  }
  await contents.copyTo(entry, path, signal);
  return undefined;
}

async function stamped(placed: Placed[]): Promise<Map<string, FilledFile>> {
  const given = new Map<string, FilledFile>();
  let wait = 0;
  for (const { entry, path, actual, link } of placed) {
    const stats = !link && entry.size >= LARGE_BYTES ? lstatSync(path, { bigint: true }) : undefined;
    const stamps = { stamp: stats && stampOf(stats), linkStamp: link && linkStampOf(link.stats) };
    given.set(entry.path, { entry, time: actual, ...stamps });
    // Counted by our own clock, since a file server may have another.
    if (stats) wait = settledAt(stats) - Number(stats.ctimeMs);
  }
  if (wait > 0) await sleep(wait);
  return given;
}
