import { type BigIntStats, lstatSync, statSync, unlinkSync } from "node:fs";
import { ifPresent } from "../../disk/whole-file.ts";
import type { Contents } from "../../files/contents.ts";
import { type PlainFile, tryLink } from "../../files/hard-link.ts";
import { originalChanged } from "../../files/originals.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { SMALL_BYTES } from "../../versions/content-id.ts";
import { keepingContent, noteContent } from "../../versions/stamps.ts";

/** A hard link in a job's directory. */
export interface InputLink {
  path: string;
  entry: FileEntry;
  source: PlainFile;
  /** As it was once linked. */
  stats: BigIntStats;
}

/** Copies that no job waits for may still save a later step a write. Past this size, the oldest go. */
const IDLE_BYTES = 4e9;

/**
 * Links large inputs into the directories of one queue's jobs. Only a launcher that guards links may be given one.
 * It knows which jobs wait for which file, so a copy in the workspace is made once and goes after its last reader.
 */
export class InputLinks {
  private readonly contents: Contents;
  private readonly readers = new Map<string, number>();
  private readonly making = new Map<string, Promise<PlainFile | undefined>>();
  private hasHardLinks = true;

  constructor(contents: Contents) {
    this.contents = contents;
  }

  /**
   * Counts a job among the readers of its inputs, until the function that it gives is called. After a success that gets
   * the contents which later jobs may want, and drops the copies of the job's other inputs that nobody waits for.
   */
  expect(inputs: readonly FileEntry[]): (passedOn?: readonly string[]) => void {
    const contentIds = largeContents(inputs);
    for (const id of contentIds) this.readers.set(id, (this.readers.get(id) ?? 0) + 1);
    return (passedOn) => {
      for (const id of contentIds) {
        const left = (this.readers.get(id) ?? 1) - 1;
        if (left > 0) this.readers.set(id, left);
        else this.readers.delete(id);
      }
      if (passedOn === undefined || contentIds.length + passedOn.length === 0) return;
      this.drop(contentIds.filter((id) => !passedOn.includes(id)));
    };
  }

  /** Gives nothing where the file must be copied. */
  async link(entry: FileEntry, path: string, signal: AbortSignal): Promise<InputLink | undefined> {
    if (!this.hasHardLinks) return undefined;
    const linked = (source: PlainFile | undefined): InputLink | undefined =>
      source && tryLink(source, path, entry, this.contents.stamps)
        ? { path, entry, source, stats: lstatSync(path, { bigint: true }) }
        : undefined;
    const direct = linked(await this.contents.soundPlain(entry));
    if (direct) return direct;
    const spare = await this.spareCopy(entry, signal);
    const link = linked(spare);
    if (link === undefined && spare && ifPresent(() => statSync(spare.path).nlink) === 1) this.hasHardLinks = false;
    return link;
  }

  /** Before a copy: unpacks a blob once for all the jobs that wait for it. */
  async unpack(entry: FileEntry, signal: AbortSignal): Promise<void> {
    const isShared = (this.readers.get(entry.contentId) ?? 0) > 1;
    if (isShared && this.contents.findPlain(entry) === undefined) await this.spareCopy(entry, signal);
  }

  /** Fails if something other than the program changed a linked file meanwhile, so that it may have read other bytes. */
  async check(links: readonly InputLink[]): Promise<void> {
    for (const { entry, source, stats } of links) {
      const now = ifPresent(() => statSync(source.path, { bigint: true }));
      // A file that was replaced or removed has left its bytes with the link.
      if (now?.ino !== stats.ino) continue;
      const isSame = isSameVersion(now, stats);
      if (source.kind === "original" && !isSame) throw originalChanged(source.path);
      if (source.kind === "original" || !isSame) await this.contents.soundPlain(entry);
    }
  }

  /** Each link that comes or goes changes its file's stamp. So `removeRest` is wrapped, lest the file be hashed for it. */
  async remove(links: readonly InputLink[], removeRest: () => Promise<unknown>): Promise<void> {
    const { stamps } = this.contents;
    const movedOrGone = links.filter(({ path, stats }) => {
      try {
        if (lstatSync(path, { bigint: true }).ino !== stats.ino) return true;
        keepingContent(path, stamps, () => unlinkSync(path));
        return false;
      } catch {
        return true;
      }
    });
    await removeRest();
    // The user may have changed an original and set its time back. Nobody does that to a copy of ours.
    for (const { entry, source, stats } of movedOrGone.filter(({ source }) => source.kind !== "original")) {
      ifPresent(
        () => isSameVersion(statSync(source.path, { bigint: true }), stats) && noteContent(source.path, stamps, entry),
      );
    }
  }

  private drop(done: string[]): void {
    let idle = 0;
    this.contents.dropPlain(({ contentId, size }) => {
      if (this.readers.has(contentId)) return false;
      if (done.includes(contentId)) return true;
      idle += size;
      return idle > IDLE_BYTES;
    });
  }

  private spareCopy(entry: FileEntry, signal: AbortSignal): Promise<PlainFile | undefined> {
    const key = `${entry.contentId} ${entry.mode}`;
    const underWay = this.making.get(key);
    // The job that makes it may be cancelled alone.
    if (underWay) return underWay.catch(() => this.spareCopy(entry, signal));
    const making = this.contents.spareCopy(entry, signal).finally(() => this.making.delete(key));
    this.making.set(key, making);
    return making;
  }
}

/** Those of the contents that are worth a link. */
export function largeContents(entries: readonly FileEntry[]): string[] {
  return [...new Set(entries.filter(({ size }) => size > SMALL_BYTES).map(({ contentId }) => contentId))];
}

function isSameVersion(a: BigIntStats, b: BigIntStats): boolean {
  return a.ino === b.ino && a.size === b.size && a.mtimeNs === b.mtimeNs;
}
