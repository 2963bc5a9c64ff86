import { lstatSync, mkdirSync, readdirSync, readlinkSync, renameSync, rmdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { contentOfFile } from "../../versions/stamps.ts";
import { hasCode, ifPresent } from "../../versions/whole-file.ts";
import type { Manifests, Published } from "./manifest.ts";

/** What lies at a path of a results folder. */
export type Occupant =
  | { kind: "none" }
  /** Rastro wrote it, and nobody has changed it. */
  | { kind: "ours"; published: Published }
  /** `contentId` is set for a file of the size that was asked about. */
  | { kind: "theirs"; contentId?: string };

/** Tells Rastro's files from the user's, and makes room without losing any of the user's. */
export class Occupants {
  /** Each of the user's files that was renamed, with its new path. */
  readonly setAside: [from: string, to: string][] = [];
  readonly #manifests: Manifests;
  readonly #stamps: string | undefined;
  readonly #folders = new Set<string>();

  constructor(manifests: Manifests, stamps: string | undefined) {
    this.#manifests = manifests;
    this.#stamps = stamps;
  }

  async at(path: string, size?: number): Promise<Occupant> {
    const stats = ifPresent(() => lstatSync(path, { throwIfNoEntry: false }));
    if (stats === undefined) return { kind: "none" };
    const versions = this.#manifests.versionsOf(path).filter(({ found }) => !found);
    const target = stats.isSymbolicLink() ? readlinkSync(path) : undefined;
    const mayMatch = stats.isFile() && (stats.size === size || versions.some((each) => each.size === stats.size));
    const contentId = mayMatch ? await this.#contentIdOf(path) : undefined;
    const published = versions.find((each) =>
      each.target === undefined ? each.contentId === contentId : each.target === target,
    );
    return published ? { kind: "ours", published } : { kind: "theirs", contentId };
  }

  /** Makes a folder, and those between it and `root`. No link is followed, so nothing is written outside `root`. */
  async makeFolder(root: string, folder: string): Promise<void> {
    if (folder === root || this.#folders.has(folder)) return;
    await this.makeFolder(root, dirname(folder));
    if (!lstatSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
      if ((await this.makeRoom(folder)).kind === "ours") rmSync(folder);
      mkdirSync(folder, { recursive: true });
    }
    this.#folders.add(folder);
  }

  /** Afterwards the path holds nothing, or a file of ours that a rename may replace. */
  async makeRoom(path: string): Promise<Occupant> {
    if (lstatSync(path, { throwIfNoEntry: false })?.isDirectory()) await this.#removeOurs(path);
    const occupant = await this.at(path);
    if (occupant.kind === "theirs") {
      const aside = freeNameBeside(path);
      renameSync(path, aside);
      this.setAside.push([path, aside]);
    }
    return occupant;
  }

  async #removeOurs(folder: string): Promise<void> {
    for (const child of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, child.name);
      if (child.isDirectory()) await this.#removeOurs(path);
      else if ((await this.at(path)).kind === "ours") rmSync(path);
    }
    removeIfEmpty(folder);
  }

  async #contentIdOf(path: string): Promise<string | undefined> {
    try {
      return (await contentOfFile(path, this.#stamps)).contentId;
    } catch {
      // What cannot be read, or is being written, is not known to be ours.
      return undefined;
    }
  }
}

export function removeIfEmpty(folder: string): boolean {
  try {
    rmdirSync(folder);
    return true;
  } catch (error) {
    if (hasCode(error, "ENOTEMPTY", "EEXIST", "ENOTDIR", "ENOENT", "EBUSY")) return false;
    throw error;
  }
}

/** The mark comes last, so that a glob such as `*.vcf` finds only the results. */
function freeNameBeside(path: string): string {
  let stem = path;
  while (Buffer.byteLength(stem.slice(stem.lastIndexOf("/") + 1)) > 240) stem = stem.slice(0, -1);
  for (let number = 1; ; number++) {
    const name = `${stem}.yours${number === 1 ? "" : number}`;
    if (!lstatSync(name, { throwIfNoEntry: false })) return name;
  }
}
