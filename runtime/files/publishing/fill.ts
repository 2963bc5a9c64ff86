import { lstatSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { setImmediate } from "node:timers/promises";
import { realPath } from "../../disk/real-path.ts";
import { syncBytes } from "../../disk/sync.ts";
import { namesIn } from "../../disk/walk.ts";
import { abandon, hasCode, ifPresent } from "../../disk/whole-file.ts";
import { counted } from "../../model/counted.ts";
import { InputError } from "../../model/errors.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { isInside } from "../../model/is-inside.ts";
import { SMALL_BYTES } from "../../versions/content-id.ts";
import { keepingContent, lastingStamp, NOTED_BYTES, noteContent } from "../../versions/stamps.ts";
import type { Contents } from "../contents.ts";
import { outOfOrder, setTime, timeOf } from "../file-times.ts";
import { foldersAbove } from "../group-path.ts";
import { tryLink } from "../hard-link.ts";
import type { Claims, Layout, Placement } from "./layout.ts";
import { type Listed, type Manifest, nameIn, type Published } from "./manifest.ts";
import type { Occupants } from "./occupant.ts";
import type { Ownership } from "./ownership.ts";
import { isReachedDirectly, OWN_PREFIX, shown } from "./paths.ts";

/** What a run works with while it holds the lock of a results folder. */
export interface Visit {
  runId: string;
  contents: Contents;
  claims: Claims;
  ownership: Ownership;
  occupants: Occupants;
  /** Whether a source of the run read the file at this real path. */
  isInput(path: string): boolean;
  /** Whether a source or a program of the run read the file. */
  wasRead(path: string): boolean;
  notice(text: string): void;
}

/** One call of `publishAt` or `saveFilesAt`. */
export interface Call {
  /** A real path. */
  root: string;
  layout: Layout;
  step: string;
  link: boolean;
  saved: boolean;
  signal?: AbortSignal;
}

const READ_ONLY = 0o555;

/** Makes a folder hold a call's files. The manifest names each first, so after a kill it is known to be Rastro's. */
export async function fill(call: Call, visit: Visit): Promise<void> {
  const { root, layout } = call;
  const { occupants, ownership } = visit;
  const manifest = occupants.manifests.at(root);
  const wasCutShort = await settlePending(manifest, occupants);
  // The manifest may know the workflow by the place that it has moved from, which the home is about to forget.
  for (const entry of [...manifest.files.values(), ...manifest.folders.values()]) {
    if (ownership.owns(entry)) entry.by = [...ownership.others(entry), ownership.self];
  }
  const toWrite = await plan(call, manifest, visit);
  const byGroup = new Map<number, Placement[]>();
  for (const [file, published] of toWrite) {
    manifest.pending.set(nameIn(root, file.path), published);
    if (!byGroup.get(file.index)?.push(file)) byGroup.set(file.index, [file]);
  }
  for (const name of layout.folders.map((folder) => relative(root, folder))) {
    manifest.folders.set(name, listing(call, ownership, manifest.folders.get(name)));
  }
  manifest.write();

  let copied = 0;
  for (const files of byGroup.values()) copied += await writeGroup(files, call, visit);
  for (const folder of layout.folders) await occupants.makeFolder(root, folder);
  orderTimes(wasCutShort ? layout.files : [...toWrite.keys()], root, visit);
  for (const [name, published] of manifest.pending) manifest.files.set(name, published);
  manifest.pending.clear();
  if (toWrite.size > 0) manifest.write();
  if (copied > 0) {
    visit.notice(
      `${counted(copied, "file")} in ${shown(root)} could not be linked to the repository, so each is a copy.`,
    );
  }
}

/** Finds out how far a run came that was cut short, and clears its drafts. False if there was none. */
export async function settlePending({ root, files, pending }: Manifest, occupants: Occupants): Promise<boolean> {
  if (pending.size === 0) return false;
  const drafts = [...new Set([...pending.values()].map(({ run }) => draftPrefix(run)))];
  for (const folder of new Set(["", ...[...pending.keys()].flatMap(foldersAbove)])) {
    for (const name of namesIn(join(root, folder))) {
      if (drafts.some((prefix) => name.startsWith(prefix))) rmSync(join(root, folder, name), { force: true });
    }
  }
  for (const [name, published] of pending) {
    const there = isReachedDirectly(join(root, name)) ? await occupants.at(join(root, name)) : undefined;
    // One that was never written is entered too, so that the folders which were made for it can go.
    if (there?.kind === "none" || (there && "versions" in there && there.versions.includes(published))) {
      files.set(name, published);
    }
  }
  pending.clear();
  return true;
}

/** Enters the files that are there already, and gives those that are not. */
async function plan(call: Call, manifest: Manifest, visit: Visit): Promise<Map<Placement, Published>> {
  const { runId: run, occupants, ownership, isInput } = visit;
  const { root, step, link } = call;
  const toWrite = new Map<Placement, Published>();
  for (const file of call.layout.files) {
    call.signal?.throwIfAborted();
    const { contentId, size, mode } = file.entry;
    const name = nameIn(root, file.path);
    const there =
      dirname(file.path) === root || isReachedDirectly(file.path) ? await occupants.at(file.path, size) : undefined;
    const before = there && "versions" in there ? manifest.files.get(name) : undefined;
    const listed = listing(call, ownership, before?.contentId === contentId ? before : undefined);
    const copy: Published = { run, step, since: run, contentId, size, mode, ...listed };
    const wanted: Published = link ? { ...copy, link, target: linkTarget(file.entry) } : copy;
    // An input must not become a link to itself.
    const isAsGood = (version: Published): boolean =>
      version.contentId === contentId && (isSameForm(version, wanted) || isInput(file.path));
    const published = there?.kind === "published" ? there : undefined;
    const kept = published?.versions.find(isAsGood);
    if (kept) manifest.files.set(name, { ...kept, run, step, ...listed, stamp: published?.stamp });
    else if (there?.kind === "user's" && there.contentId === contentId) {
      manifest.files.set(name, { ...copy, found: true });
    } else if (isInput(file.path)) {
      throw new InputError(`${file.path} is an input of this run, so no result can replace it. Choose another folder.`);
    } else toWrite.set(file, { ...wanted, unsynced: true });
  }
  return toWrite;
}

/** Adds the run's workflow to the owners of something that stays as it is. */
function listing({ saved }: Call, ownership: Ownership, before: Listed | undefined): Listed {
  return { by: [...(before ? ownership.others(before) : []), ownership.self], saved: saved || undefined };
}

function isSameForm(a: Published, b: Published): boolean {
  return a.mode === b.mode && a.link === b.link && a.target === b.target;
}

/**
 * Copies all of a group's files before it renames any, so that a cancel or a full disk leaves the group as it was. It
 * counts the files that should have been links, and are copies.
 */
async function writeGroup(files: Placement[], call: Call, visit: Visit): Promise<number> {
  const { runId, contents } = visit;
  const drafts = files.map(({ path }, at) => join(nearestFolder(path, call.root), `${draftPrefix(runId)}.${at}`));
  let copied = 0;
  try {
    for (const [at, { entry }] of files.entries()) {
      // Small files are written synchronously, so a cancel needs this turn of the event loop to arrive.
      await setImmediate();
      call.signal?.throwIfAborted();
      if (!(await writeDraft(entry, drafts[at], call, contents))) copied++;
    }
    // A power cut could leave a part of a large file, which would pass for the user's. Small ones are synced later.
    await syncBytes(drafts.filter((_, at) => files[at].entry.size > SMALL_BYTES));
    for (const [at, file] of files.entries()) await placeDraft(drafts[at], file, call.root, visit);
    return copied;
  } catch (error) {
    for (const draft of drafts) rmSync(draft, { force: true });
    throw abandon(drafts[0], error);
  }
}

async function placeDraft(draft: string, { path, entry }: Placement, root: string, visit: Visit): Promise<void> {
  const { contents, occupants } = visit;
  await occupants.makeFolder(root, dirname(path));
  // The user may have edited the file while a large one was copied, so this look comes last.
  const replaced = lstatSync(path, { throwIfNoEntry: false });
  if (replaced) {
    await occupants.makeRoom(path, entry.contentId);
    const made = lstatSync(draft);
    // Tools such as make take a file for new only if its time has moved on.
    if (made.isFile() && replaced.mtimeMs >= made.mtimeMs && replaced.ino !== made.ino) trySetTime(draft, Date.now());
  }
  const stamps = entry.size >= NOTED_BYTES && lstatSync(draft).isFile() ? contents.stamps : undefined;
  if (stamps !== undefined) noteContent(draft, stamps, entry);
  keepingContent(draft, stamps, () => {
    renameSync(draft, path);
    // A rename does nothing when both names are of one file.
    if (replaced) rmSync(draft, { force: true });
  });
  const published = occupants.manifests.at(root).pending.get(nameIn(root, path));
  if (published) published.stamp = lastingStamp(lstatSync(path, { bigint: true }));
}

/** False when a stored copy should have been linked to, and had to be copied. */
async function writeDraft(
  entry: FileEntry,
  draft: string,
  { link, signal }: Call,
  contents: Contents,
): Promise<boolean> {
  const wanted = link ? { ...entry, mode: entry.mode & READ_ONLY } : entry;
  const plain = link ? await contents.soundPlain(entry) : undefined;
  if (plain?.kind === "original") symlinkSync(plain.path, draft);
  else if (!(plain && tryLink(plain, draft, wanted, contents.stamps))) {
    await contents.copyTo(wanted, draft, signal);
    return plain?.kind !== "stored";
  }
  return true;
}

/**
 * Where a published link to a `store: false` file leads. It is symbolic, since a hard link could not be made read-only
 * without changing the user's own file.
 */
function linkTarget({ external }: FileEntry): string | undefined {
  return external === undefined ? undefined : realPath(external);
}

function draftPrefix(runId: string): string {
  return `${OWN_PREFIX}ing-${runId}`;
}

/** A draft must lie on the disk of its file, and the file's own folder may not exist yet. */
function nearestFolder(path: string, root: string): string {
  const folder = dirname(path);
  if (folder === root) return root;
  return ifPresent(() => lstatSync(folder, { throwIfNoEntry: false }))?.isDirectory() && isReachedDirectly(path)
    ? folder
    : nearestFolder(folder, root);
}

/** An unchanged index must not look older than the data file that was just replaced beside it. */
function orderTimes(written: Placement[], root: string, { claims, contents }: Visit): void {
  const now = Date.now();
  const byGroup = new Map(written.map(({ group }): [string, Placement[]] => [group, []]));
  for (const file of claims.files()) byGroup.get(file.group)?.push(file);
  const timed = ({ path, entry }: Placement) => {
    const stats = isInside(root, path) ? ifPresent(() => lstatSync(path)) : undefined;
    return stats?.isFile() ? { path, actual: timeOf(stats), wanted: entry.modifiedMs ?? now } : [];
  };
  const groups = [...byGroup.values()].filter((files) => files.length > 1);
  for (const [{ path }, time] of groups.flatMap((files) => outOfOrder(files.flatMap(timed)))) {
    keepingContent(path, contents.stamps, () => trySetTime(path, time));
  }
}

/** Only its owner may set a file's time. */
function trySetTime(path: string, time: number): void {
  try {
    setTime(path, time);
  } catch (error) {
    if (!hasCode(error, "EPERM", "EACCES")) throw error;
  }
}
