import { type Dirent, readdirSync, rmSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { ifPresent } from "../../versions/whole-file.ts";
import type { Claims } from "./layout.ts";
import { draftIn, MANIFEST, Manifest, Manifests, OWN_PREFIX, placeOf } from "./manifest.ts";
import { Occupants, removeIfEmpty } from "./occupant.ts";
import { files, isReachedDirectly, shown } from "./places.ts";

interface Sweep {
  runId: string;
  workflow: string;
  baseDir: string;
  claims: Claims;
  /** The folders that the run has published at. */
  roots: ReadonlySet<string>;
  /** Real paths. A file that the run read stays, since the next run will want it too. */
  inputs: ReadonlySet<string>;
  stamps: string | undefined;
  notice(text: string): void;
}

/** Removes from a folder what earlier runs published and this one did not. A file goes before its line in the manifest. */
export async function removeStale(root: string, sweep: Sweep): Promise<void> {
  const manifests = new Manifests();
  const occupants = new Occupants(manifests, sweep.stamps);
  const removed: string[] = [];
  for (const folder of publishedFolders(root)) {
    const manifest = manifests.at(folder);
    if (manifest === undefined || (folder !== root && !isOwn(manifest, sweep))) continue;
    const wasCutShort = await settlePending(manifest, occupants);
    const before = manifest.files.size + manifest.folders.size;
    for (const path of await removeListed(manifest, occupants, sweep)) removed.push(path);
    const left = manifest.files.size + manifest.folders.size;
    if (left === 0 && !sweep.roots.has(folder)) {
      rmSync(join(folder, MANIFEST));
      removeEmptyFolders(folder, root, sweep.claims);
    } else if (wasCutShort || left < before) manifest.write(sweep.runId);
  }
  if (removed.length === 0) return;
  const example = relative(root, removed[0]);
  sweep.notice(`Removed ${files(removed.length)} of earlier runs from ${shown(root)}, such as ${example}.`);
}

/** Another workflow's folder is that workflow's to keep, and a copy such as `calls-before` is the user's. */
function isOwn({ workflow, place, root }: Manifest, sweep: Sweep): boolean {
  return workflow === sweep.workflow && place === placeOf(root, sweep.baseDir);
}

async function removeListed(
  manifest: Manifest,
  occupants: Occupants,
  { claims, inputs, notice }: Sweep,
): Promise<string[]> {
  const { root } = manifest;
  const removed: string[] = [];
  const read: string[] = [];
  for (const [name, { found }] of manifest.files) {
    const path = join(root, name);
    if (claims.hasFile(path)) continue;
    if (inputs.has(path)) {
      if (!found) read.push(path);
      continue;
    }
    const there = isReachedDirectly(path) && !claims.hasFolder(path) ? await occupants.at(path) : undefined;
    if (there?.kind === "ours") {
      rmSync(path);
      removed.push(path);
    } else if (there?.kind === "theirs" && !found) {
      notice(`${shown(path)} is no result of this run. It stays, because it was changed after it was published.`);
    }
    removeEmptyFolders(dirname(path), root, claims);
    manifest.files.delete(name);
  }
  if (read.length > 0) {
    notice(
      `${shown(root)} still holds ${files(read.length)} of earlier runs, such as ${relative(root, read[0])}, ` +
        "which this run read and did not publish. If that was not meant, delete what is stale and run again.",
    );
  }
  for (const name of manifest.folders) {
    if (claims.hasFolder(join(root, name))) continue;
    removeEmptyFolders(join(root, name), root, claims);
    manifest.folders.delete(name);
  }
  return removed;
}

/** Removes a folder and those above it, below `root`, as far as they are empty. */
function removeEmptyFolders(folder: string, root: string, claims: Claims): void {
  for (let path = folder; path !== root; path = dirname(path)) {
    if (claims.hasFolder(path) || !isReachedDirectly(path) || !removeIfEmpty(path)) return;
  }
}

export function countStale(root: string, claims: Claims): number {
  return [...(Manifest.read(root)?.files.keys() ?? [])].filter((name) => !claims.hasFile(join(root, name))).length;
}

/** Finds out how far a run came that was cut short, and clears its drafts. False if there was none. */
export async function settlePending(manifest: Manifest, occupants: Occupants): Promise<boolean> {
  const { root, pending } = manifest;
  for (const name of readdirSync(root))
    if (name.startsWith(`${OWN_PREFIX}ing-`)) rmSync(join(root, name), { force: true });
  if (pending.size === 0) return false;
  for (const [name, published] of pending) {
    const path = join(root, name);
    if (!isReachedDirectly(path)) continue;
    ifPresent(() => rmSync(draftIn(dirname(path), published.run), { force: true }));
    const there = await occupants.at(path);
    // One that was never written is entered too, so that the folders which were made for it can go.
    if (there.kind === "ours") manifest.files.set(name, there.published);
    else if (there.kind === "none") manifest.files.set(name, published);
  }
  pending.clear();
  return true;
}

/** The folders at or below this one that have a manifest, the inner ones first. */
function publishedFolders(folder: string): string[] {
  let children: Dirent[];
  try {
    children = readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
  const inner = children.filter((child) => child.isDirectory() && !/^(\.|node_modules$)/.test(child.name));
  const own = children.some(({ name }) => name === MANIFEST) ? [folder] : [];
  return [...inner.flatMap(({ name }) => publishedFolders(join(folder, name))), ...own];
}
