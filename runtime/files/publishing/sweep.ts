import { dirname, join, relative } from "node:path";
import { syncFolders } from "../../disk/sync.ts";
import { counted } from "../../model/counted.ts";
import { settlePending, type Visit } from "./fill.ts";
import type { Claims } from "./layout.ts";
import type { Listed, Manifest } from "./manifest.ts";
import { removeIfEmpty } from "./occupant.ts";
import { isReachedDirectly, shown } from "./paths.ts";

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
    const path = join(root, name);
    if (file.run === runId || !ownership.owns(file) || !covers(path, file)) continue;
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
