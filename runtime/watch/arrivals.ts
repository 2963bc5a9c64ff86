import { constants, lstatSync, readdirSync, readlinkSync, realpathSync, statSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join, relative, resolve } from "node:path";
import { InputError } from "../model/errors.ts";
import { type Member, membersOf, splitGlob } from "../model/glob.ts";
import { globWalker } from "../sources/expand-glob.ts";

export interface Arrival {
  /** Absolute. */
  path: string;
  /** Changes whenever the file does. */
  stamp: string;
}

/** What editors, browsers and copying tools call a file until it is whole. */
const UNFINISHED = /^[._~#]|~$|\.(tmp|temp|part|partial|filepart|crdownload|download|swp|lock)$|\._COPYING_$/i;

/** The files of a directory or a glob. It polls, because a network file system sends no events. */
export class Arrivals {
  private readonly folder: string;
  /** None for a directory. */
  private readonly members: Member[];
  private readonly settleMs: number;
  private seen = new Map<string, { stamp: string; since: number; handled: boolean }>();

  constructor(dirOrGlob: string, settleMs: number) {
    const { folder, glob } = splitGlob(dirOrGlob, process.cwd());
    this.folder = folder;
    this.members = membersOf(glob);
    this.settleMs = settleMs;
    if (this.members.length === 1 && typeof this.members[0].parts[0] === "string") {
      throw new InputError(`${resolve(dirOrGlob)} cannot be watched, because it is not a directory. Check the path.`);
    }
  }

  /** The files that are not handled yet, have stayed the same for a while, and are open to no writer. Oldest first. */
  async settled(): Promise<Arrival[]> {
    const earlier = this.seen;
    const paths = await this.list();
    const now = performance.now();
    this.seen = new Map();
    for (const path of paths.sort()) {
      const stamp = stampOf(path);
      const known = earlier.get(path);
      if (stamp !== undefined)
        this.seen.set(path, known?.stamp === stamp ? known : { stamp, since: now, handled: false });
    }
    const quiet = [...this.seen]
      .filter(([, { since, handled }]) => !handled && now - since >= this.settleMs)
      .sort(([, a], [, b]) => a.since - b.since)
      .map(([path, { stamp }]) => ({ path, stamp }));
    const open = filesOpenForWriting(quiet.map(({ path }) => path));
    return quiet.filter(({ path }) => !open.has(path));
  }

  /** The file does not come again until it changes. */
  handled({ path, stamp }: Arrival): void {
    this.seen.set(path, { stamp, since: 0, handled: true });
  }

  private async list(): Promise<string[]> {
    // A member that matches nothing is no fault here, since its files may yet come.
    const matches = this.members.flatMap(globWalker(this.folder, () => {}));
    const names =
      this.members.length === 0 ? await readdir(this.folder) : matches.map((path) => relative(this.folder, path));
    return names
      .filter((name) => !name.split("/").some((part) => part !== ".." && UNFINISHED.test(part)))
      .map((name) => join(this.folder, name));
  }
}

export function stampOf(path: string): string | undefined {
  const stats = attempt(() => statSync(path));
  return stats?.isFile() ? [stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join(":") : undefined;
}

/** Those of the files that a process has open for writing. Only Linux tells, and only of this user's processes. */
function filesOpenForWriting(paths: string[]): Set<string> {
  const open = new Set<string>();
  if (paths.length === 0) return open;
  const wanted = new Map(paths.map((path) => [attempt(() => realpathSync(path)) ?? path, path]));
  for (const pid of attempt(() => readdirSync("/proc"))?.filter((name) => /^\d+$/.test(name)) ?? []) {
    for (const descriptor of attempt(() => readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const link = `/proc/${pid}/fd/${descriptor}`;
      const path = wanted.get(attempt(() => readlinkSync(link)) ?? "");
      // The link's own mode says how the file was opened.
      if (path !== undefined && (attempt(() => lstatSync(link).mode) ?? 0) & constants.S_IWUSR) open.add(path);
    }
  }
  return open;
}

/** Files and processes come and go while they are read. */
function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
