import { existsSync, lstatSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { syncFiles, syncFoldersNow } from "../disk/sync.ts";
import { filesBelow, namesIn } from "../disk/walk.ts";
import { hasCode, ifPresent, moveInto } from "../disk/whole-file.ts";
import { lfsFile } from "./blobs.ts";
import { contentIdOfBytes, objectHash } from "./content-id.ts";
import { storedBytes } from "./disk-use.ts";
import { journalIds, listJournals } from "./journal.ts";
import { pointersFolder, scratchOf } from "./layout.ts";
import { findPointer, pointerText } from "./lfs.ts";
import { looseIds } from "./pack.ts";
import { currentPacks, type PackIndex } from "./pack-index.ts";
import { walkObjects } from "./reachable.ts";
import { chunksOf, hasObject, loosePath, missingObject, openObject, type WholeObject } from "./read-object.ts";
import { allRefs, heldByGit } from "./roots.ts";
import { sealJournals, storeJournaled, streamLoose } from "./write-object.ts";
import { writePacks } from "./write-pack.ts";

export interface Spared {
  /** Content ids to keep although no ref reaches them. */
  keep: Iterable<string>;
  /** What was written or found present since then is kept. Give the start of the oldest running run, or else now. */
  newerThan: Date;
  /** Only counts what would go. */
  dryRun?: boolean;
}

export interface Collected {
  objects: number;
  lfsObjects: number;
  /** How much smaller the repository is. */
  bytes: number;
}

/** Another process may be between writing a pack and writing its index. */
const UNINDEXED_MS = 3_600_000;

/** Only `git gc` packs objects this large. They become loose again, since that can be streamed. */
const LARGEST_REPACKED = 16 << 20;

const END_OF_TIME = new Date(8.64e15);

/** Removes what no ref, reflog or work tree reaches. If a commit or a tree cannot be read, it fails before it removes anything. */
export async function collectGarbage(repository: string, spared: Spared): Promise<Collected> {
  const { keep, newerThan, dryRun = false } = spared;
  const sweep = new Sweep(repository, newerThan, dryRun);
  const live = new Set<string>();
  await walkObjects(repository, allRefs(repository).values(), () => true, live);
  // A reflog may name a commit of which parts are long gone.
  await walkObjects(repository, heldByGit(repository), ({ id }) => hasObject(repository, id), live);
  for (const id of keep) live.add(id);

  // These are caches of stock git. They name commits and packs, and `git fsck` fails when one of those is gone.
  for (const cache of dryRun ? [] : ["info/commit-graph", "info/commit-graphs", "pack/multi-pack-index"]) {
    rmSync(`${repository}/objects/${cache}`, { force: true, recursive: true });
  }
  let objects = 0;
  for (const id of looseIds(repository)) if (!live.has(id) && sweep.remove(loosePath(repository, id))) objects++;
  const lfsObjects = sweepLfs(repository, live, sweep);
  sweep.removeLeftovers();
  // Packs come last, since a smaller one needs room before it frees any. Where there is none, the old one stays.
  const unlessFull = (error: unknown) => (hasCode(error, "ENOSPC", "EDQUOT") ? 0 : Promise.reject(error));
  for (const pack of currentPacks(repository))
    objects += await shrinkPack(repository, pack, live, sweep).catch(unlessFull);
  for (const path of listJournals(repository))
    objects += await sweepJournal(repository, path, live, sweep).catch(unlessFull);
  return { objects, lfsObjects, bytes: Math.max(0, sweep.freed) };
}

/** Removes the contents at once, loose or packed, whatever names them. The caller knows that nothing does. */
export async function eraseContents(repository: string, contentIds: ReadonlySet<string>): Promise<void> {
  const holding = listJournals(repository).filter((path) =>
    journalIds(repository, path).some((id) => contentIds.has(id)),
  );
  await sealJournals(repository, holding, (id) => !contentIds.has(id));
  for (const id of contentIds) {
    const paths = [lfsFile(repository, id), `${pointersFolder(repository)}/${id}`, loosePath(repository, id)];
    for (const path of paths) if (path !== undefined) rmSync(path, { force: true });
  }
  const sweep = new Sweep(repository, END_OF_TIME, false);
  for (const pack of currentPacks(repository)) {
    if ([...contentIds].every((id) => pack.offsetOf(id) === undefined)) continue;
    await shrinkPack(repository, pack, new Set(pack.ids().filter((id) => !contentIds.has(id))), sweep);
  }
}

/** Removes old files in a way that cannot take one from under a run that renews it at that moment. */
class Sweep {
  freed = 0;
  readonly dryRun: boolean;
  readonly #repository: string;
  readonly #limit: number;
  readonly #held: string;

  constructor(repository: string, newerThan: Date, dryRun: boolean) {
    this.dryRun = dryRun;
    this.#repository = repository;
    this.#limit = newerThan.getTime();
    this.#held = `${repository}/rastro-held`;
    // A collection that was killed may have held a file that it would have put back.
    for (const name of dryRun ? [] : namesIn(this.#held)) this.#putBack(join(this.#held, name));
  }

  isOld(path: string): boolean {
    return (lstatSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Number.POSITIVE_INFINITY) < this.#limit;
  }

  /** A run that comes after the rename finds nothing and writes its own copy. One that came before shows in the time. */
  remove(path: string): boolean {
    if (!this.isOld(path)) return false;
    if (this.dryRun) {
      this.discard(path);
      return true;
    }
    const held = join(this.#held, encodeURIComponent(path.slice(this.#repository.length + 1)));
    try {
      ifPresent(() => moveInto(path, held));
    } catch (error) {
      // Even a new name may need room. On a disk so full, no run goes on.
      if (!hasCode(error, "ENOSPC", "EDQUOT")) throw error;
      this.discard(path);
      return true;
    }
    if (this.isOld(held)) {
      this.discard(held);
      return true;
    }
    this.#putBack(held);
    return false;
  }

  discard(path: string): void {
    this.freed += sizeOf(path);
    if (!this.dryRun) rmSync(path, { force: true });
  }

  /** The drafts of killed runs, and packs whose index was never written. */
  removeLeftovers(): void {
    const [scratch, packs] = [scratchOf(this.#repository), `${this.#repository}/objects/pack`];
    const unindexed = namesIn(packs)
      .filter((name) => name.endsWith(".pack"))
      .map((name) => join(packs, name))
      .filter((path) => !existsSync(path.replace(/pack$/, "idx")) && Date.now() - changedAt(path) > UNINDEXED_MS);
    for (const path of [...namesIn(scratch).map((name) => join(scratch, name)), ...unindexed]) {
      if (this.isOld(path)) this.discard(path);
    }
  }

  #putBack(held: string): void {
    const path = join(this.#repository, decodeURIComponent(basename(held)));
    ifPresent(() => moveInto(held, path));
    syncFoldersNow(path);
  }
}

async function shrinkPack(repository: string, pack: PackIndex, live: Set<string>, sweep: Sweep): Promise<number> {
  const ids = pack.ids();
  const survivors = ids.filter((id) => live.has(id));
  if (survivors.length === ids.length || !sweep.isOld(`${pack.stem}.idx`) || existsSync(`${pack.stem}.keep`)) return 0;
  if (sweep.dryRun) {
    for (const id of ids) if (!live.has(id)) sweep.freed += storedBytes(repository, id);
    return ids.length - survivors.length;
  }

  async function* smallSurvivors(): AsyncGenerator<[string, WholeObject]> {
    for (const id of survivors) {
      const object = openObject(repository, id, LARGEST_REPACKED);
      if (!object) throw missingObject(repository, id);
      if (object.kind === "large") {
        await streamLoose(repository, id, object, chunksOf(object));
        await syncFiles([loosePath(repository, id)]);
        sweep.freed -= sizeOf(loosePath(repository, id));
      } else if (objectHash(object.type, object.size).update(object.bytes).digest("hex") === id) yield [id, object];
      else throw new Error(`The object ${id} in ${pack.stem}.pack is damaged. "rastro verify" lists what is lost.`);
    }
  }
  for (const { stem } of await writePacks(repository, smallSurvivors())) {
    sweep.freed -= sizeOf(`${stem}.pack`) + sizeOf(`${stem}.idx`);
  }
  if (!sweep.remove(`${pack.stem}.idx`)) return 0;
  for (const extension of ["pack", "bitmap", "rev", "mtimes"]) sweep.discard(`${pack.stem}.${extension}`);
  return ids.length - survivors.length;
}

/** An old journal is a killed run's. What is needed of it moves into git. */
async function sweepJournal(repository: string, path: string, live: Set<string>, sweep: Sweep): Promise<number> {
  if (!sweep.isOld(path)) return 0;
  const ids = journalIds(repository, path);
  if (!sweep.dryRun)
    await storeJournaled(
      repository,
      ids.filter((id) => live.has(id)),
    );
  return sweep.remove(path) ? ids.filter((id) => !live.has(id)).length : 0;
}

function sweepLfs(repository: string, live: Set<string>, sweep: Sweep): number {
  let removed = 0;
  const gone = new Set<string>();
  for (const contentId of namesIn(pointersFolder(repository))) {
    const pointer = findPointer(repository, contentId);
    if (!pointer || live.has(contentId) || live.has(contentIdOfBytes(Buffer.from(pointerText(pointer))))) continue;
    if (sweep.remove(join(pointersFolder(repository), contentId)) && sweep.dryRun) gone.add(contentId);
  }
  // An object gets an input's old time only once its pointer is written. So age is judged before the pointers are read.
  const old = filesBelow(`${repository}/lfs/objects`)
    .map((path) => ({ path, inode: inodeOf(path) }))
    .filter(({ path }) => sweep.isOld(path));
  const named = new Set(
    namesIn(pointersFolder(repository))
      .filter((id) => !gone.has(id))
      .map((id) => findPointer(repository, id)?.oid),
  );
  for (const { path, inode } of old) {
    // An object that `git lfs push` brought has a pointer in some tree, but no content id here.
    const pointer = { oid: basename(path), size: sizeOf(path) };
    if (named.has(pointer.oid) || live.has(contentIdOfBytes(Buffer.from(pointerText(pointer))))) continue;
    // A run may have stored the same bytes anew while other objects were removed.
    if (inodeOf(path) === inode && sweep.remove(path)) removed++;
  }
  return removed;
}

function sizeOf(path: string): number {
  return lstatSync(path, { throwIfNoEntry: false })?.size ?? 0;
}

function inodeOf(path: string): bigint | undefined {
  return lstatSync(path, { bigint: true, throwIfNoEntry: false })?.ino;
}

function changedAt(path: string): number {
  return lstatSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
}
