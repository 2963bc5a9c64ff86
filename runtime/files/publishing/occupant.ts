import { lstatSync, mkdirSync, readdirSync, readlinkSync, renameSync, rmdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { hasCode, ifPresent } from "../../disk/whole-file.ts";
import { counted } from "../../model/counted.ts";
import { hasIntactContent } from "../../versions/blobs.ts";
import { contentOfFile, lastingStamp } from "../../versions/stamps.ts";
import type { Manifests, Published } from "./manifest.ts";
import { describeOwner, type Ownership } from "./ownership.ts";
import { shown } from "./paths.ts";

export const NOT_IN_REPOSITORY = "is not in the repository, so it would have been lost";

/** What lies at a path of a results folder. */
export type Occupant =
  | { kind: "none" }
  /** Rastro wrote it, and nobody has changed it. Each manifest that lists these bytes gives a version. */
  | { kind: "published"; versions: Published[]; stamp?: string }
  /** Rastro wrote a file here, and it is empty, as a power cut leaves one. */
  | { kind: "emptied"; versions: Published[] }
  /** `contentId` is set for a file of the size that was asked about. */
  | { kind: "user's"; contentId?: string };

/** Tells Rastro's files from the user's, and makes room without losing any bytes. It serves one holding of the lock. */
export class Occupants {
  readonly manifests: Manifests;
  readonly setAside = new SetAside();
  readonly #ownership: Ownership;
  readonly #repository: string;
  readonly #stamps: string | undefined;

  constructor(manifests: Manifests, ownership: Ownership, repository: string, stamps: string | undefined) {
    this.manifests = manifests;
    this.#ownership = ownership;
    this.#repository = repository;
    this.#stamps = stamps;
  }

  async at(path: string, size?: number): Promise<Occupant> {
    const stats = ifPresent(() => lstatSync(path, { bigint: true, throwIfNoEntry: false }));
    if (stats === undefined) return { kind: "none" };
    const listed = this.manifests.versionsOf(path).filter(({ found }) => !found);
    const target = stats.isSymbolicLink() ? readlinkSync(path) : undefined;
    const stamp = lastingStamp(stats);
    // A power cut can take the bytes of a file that is not synced, and leave its stamp.
    const stamped = stamp === undefined ? undefined : listed.find((each) => each.stamp === stamp && !each.unsynced);
    const mayMatch = stats.isFile() && [size, ...listed.map((each) => each.size)].includes(Number(stats.size));
    const contentId = stamped?.contentId ?? (mayMatch ? await this.#contentIdOf(path) : undefined);
    const versions = listed.filter((each) =>
      each.target === undefined ? each.contentId === contentId : each.target === target,
    );
    if (versions.length > 0) return { kind: "published", versions, stamp };
    if (listed.length > 0 && stats.isFile() && stats.size === 0n) return { kind: "emptied", versions: listed };
    return { kind: "user's", contentId };
  }

  /** Makes a folder, and those between it and `root`. No link is followed, so nothing is written outside `root`. */
  async makeFolder(root: string, folder: string): Promise<void> {
    if (folder === root) return;
    await this.makeFolder(root, dirname(folder));
    if (lstatSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
    await this.remove(folder);
    mkdirSync(folder, { recursive: true });
  }

  /** Afterwards the path holds nothing, or a file that a rename may replace by one with this content. */
  async makeRoom(path: string, contentId?: string): Promise<void> {
    if (lstatSync(path, { throwIfNoEntry: false })?.isDirectory()) await this.#clearFolder(path);
    const reason = await this.#reasonToKeep(await this.at(path), contentId);
    if (reason !== undefined) this.setAside.move(path, reason);
  }

  /** False when there was nothing to delete, or it had to be set aside. */
  async remove(path: string): Promise<boolean> {
    await this.makeRoom(path);
    return ifPresent(() => rmSync(path) ?? true) ?? false;
  }

  async #reasonToKeep(occupant: Occupant, incoming?: string): Promise<string | undefined> {
    if (occupant.kind === "user's") return "was changed or put there by someone else";
    if (occupant.kind !== "published") return undefined;
    const [{ contentId, size, target }] = occupant.versions;
    if (contentId === incoming) return undefined;
    const rival = this.#ownership.rival(...occupant.versions);
    if (rival?.home && rival.file === this.#ownership.self.file) {
      return `is a result of this workflow's file in another home, ${shown(rival.home)}`;
    }
    if (rival) return `is a result of another workflow, ${describeOwner(rival)}`;
    const losesNothing = size === 0 || target !== undefined;
    return losesNothing || (await hasIntactContent(this.#repository, contentId, this.#stamps))
      ? undefined
      : NOT_IN_REPOSITORY;
  }

  /** Deletes what may be deleted in a folder, and then the folder if nothing is left. */
  async #clearFolder(folder: string): Promise<void> {
    for (const child of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, child.name);
      if (child.isDirectory()) await this.#clearFolder(path);
      else if ((await this.#reasonToKeep(await this.at(path))) === undefined) rmSync(path, { force: true });
    }
    removeIfEmpty(folder);
  }

  async #contentIdOf(path: string): Promise<string | undefined> {
    try {
      return (await contentOfFile(path, this.#stamps)).contentId;
    } catch {
      // What cannot be read, or is being written, is not known to be Rastro's.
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

/** Renames what stands in a result's way and must not be lost, and tells of it. */
export class SetAside {
  /** By the reason, which finishes a sentence that starts with the file's name. */
  readonly #moved = new Map<string, [from: string, to: string][]>();

  move(path: string, reason: string): void {
    const aside = freeNameBeside(path);
    renameSync(path, aside);
    if (!this.#moved.get(reason)?.push([path, aside])) this.#moved.set(reason, [[path, aside]]);
  }

  tell(notice: (text: string) => void): void {
    for (const [reason, [[from, to], ...rest]] of this.#moved) {
      const more = rest.length === 0 ? "" : ` The same goes for ${counted(rest.length, "more file")}.`;
      notice(`${shown(from)} ${reason}. That version is now ${shown(to)}.${more}`);
    }
    this.#moved.clear();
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
