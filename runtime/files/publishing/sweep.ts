import { existsSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { syncFolders } from "../../disk/sync.ts";
import { counted } from "../../model/counted.ts";
import { settlePending, type Visit } from "./fill.ts";
import type { Claims } from "./layout.ts";
import { type Listed, Manifest, type Owner } from "./manifest.ts";
import { removeIfEmpty } from "./occupant.ts";
import { describeOwner, type Ownership } from "./ownership.ts";
import { isReachedDirectly, shown } from "./paths.ts";

const FOLDERS_NAMED = 5;

/**
 * Removes what the workflow's earlier runs listed in a manifest and this run has not published, as far as `covers` says.
 * A file that the run read stays, since the next run will want it too. A file goes before its line in the manifest.
 */
export async function sweep(
  manifest: Manifest,
  covers: (path: string, entry: Listed) => boolean,
  visit: Visit,
): Promise<void> {
  const { root } = manifest;
  const { runId, claims, ownership, occupants, wasRead, notice } = visit;
  let hasChanged = await settlePending(manifest, occupants);
  const disown = <T extends Listed>(list: Map<string, T>, name: string, entry: T): void => {
    const by = ownership.others(entry);
    if (by.length > 0) list.set(name, { ...entry, by });
    else list.delete(name);
    hasChanged = true;
  };
  const [removed, wanted]: string[][] = [[], []];

  for (const [name, file] of manifest.files) {
    if (file.run === runId) continue;
    const path = join(root, name);
    if (!ownership.owns(file) || !covers(path, file)) continue;
    const isFree = !claims.hasFile(path) && !claims.hasFolder(path) && !file.found && isReachedDirectly(path);
    const there = isFree ? await occupants.at(path) : undefined;
    if (there?.kind === "user's") {
      notice(`${shown(path)} is no result of this run. It stays, because it was changed after it was published.`);
    } else if (there && there.kind !== "none" && ownership.others(...there.versions).length === 0) {
      if (wasRead(path)) {
        wanted.push(path);
        continue;
      }
      if (await occupants.remove(path)) removed.push(path);
    }
    removeEmptyFolders(dirname(path), root, claims);
    disown(manifest.files, name, file);
  }
  for (const [name, folder] of manifest.folders) {
    const path = join(root, name);
    if (claims.hasFolder(path) || !ownership.owns(folder) || !covers(path, folder)) continue;
    if (ownership.others(folder).length === 0) removeEmptyFolders(path, root, claims);
    disown(manifest.folders, name, folder);
  }
  await syncFolders(removed);
  if (hasChanged) manifest.write();

  if (removed.length > 0) {
    const example = relative(root, removed[0]);
    notice(`Removed ${counted(removed.length, "file")} of earlier runs from ${shown(root)}, such as ${example}.`);
  }
  if (wanted.length > 0) {
    notice(
      `${shown(root)} still holds ${counted(wanted.length, "file")} of earlier runs, such as ${relative(root, wanted[0])}, ` +
        "which this run read and did not publish. If that was not meant, delete what is stale and run again.",
    );
  }
}

/** Removes a folder and those above it, below `top`, as far as they are empty. */
export function removeEmptyFolders(folder: string, top: string, claims: Claims): void {
  for (let path = folder; path !== top; path = dirname(path)) {
    if (claims.hasFolder(path) || !isReachedDirectly(path) || !removeIfEmpty(path)) return;
  }
}

/** Names the earlier results that a run leaves in place, so that nobody takes them for the run's own. */
export class Leftovers {
  readonly #ownership: Ownership;
  readonly #claims: Claims;
  readonly #notice: (text: string) => void;

  constructor(ownership: Ownership, claims: Claims, notice: (text: string) => void) {
    this.#ownership = ownership;
    this.#claims = claims;
    this.#notice = notice;
  }

  inUnfinished(root: string): void {
    const count = this.#countStale(new Manifest(root));
    if (count === 0) return;
    this.#notice(`${shown(root)} still holds ${counted(count, "file")} of earlier runs, as this one did not finish.`);
  }

  /** A workflow whose file was renamed is another workflow, and no run would ever remove what it left. */
  ofLostWorkflows({ root, files }: Manifest): void {
    const isLost = ({ home, file }: Owner): boolean =>
      home === this.#ownership.self.home && file !== undefined && !existsSync(file);
    const orphans = [...files].filter(
      ([name, file]) =>
        !file.saved && !this.#ownership.owns(file) && file.by.every(isLost) && existsSync(join(root, name)),
    );
    if (orphans.length === 0) return;
    const [[example, { by }]] = orphans;
    this.#notice(
      `${shown(root)} still holds ${counted(orphans.length, "file")} of a workflow that is gone, such as ${example} ` +
        `of ${describeOwner(by[0])}. Delete what is stale.`,
    );
  }

  /** For the folders that only earlier runs published at. Those that hold none of their results are forgotten. */
  elsewhere(folders: string[]): void {
    const holding: string[] = [];
    for (const folder of folders.toSorted()) {
      const manifest = new Manifest(folder);
      if (this.#countStale(manifest) > 0) holding.push(shown(folder));
      else if (![...manifest.files.values(), ...manifest.pending.values()].some((file) => this.#ownership.owns(file))) {
        this.#ownership.forget(folder);
      }
    }
    if (holding.length === 0) return;
    const more = holding.length > FOLDERS_NAMED ? ` and ${counted(holding.length - FOLDERS_NAMED, "more folder")}` : "";
    const named = holding.slice(0, FOLDERS_NAMED).join(", ") + more;
    this.#notice(`Earlier results of this workflow are still in ${named}, where this run did not publish.`);
  }

  #countStale({ root, files }: Manifest): number {
    return [...files].filter(([name, file]) => {
      const path = join(root, name);
      return this.#ownership.owns(file) && !file.saved && !this.#claims.hasFile(path) && existsSync(path);
    }).length;
  }
}
