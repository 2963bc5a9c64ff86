import { existsSync, lstatSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import { InputError } from "../../model/errors.ts";
import { isInside } from "../../model/is-inside.ts";
import { keepingContent, noteContent } from "../../versions/stamps.ts";
import { abandon, hasCode, ifPresent } from "../../versions/whole-file.ts";
import type { Contents } from "../contents.ts";
import type { FileGroup } from "../file-group.ts";
import { outOfOrder, setTime, timeOf } from "../file-times.ts";
import { withLock } from "./folder-lock.ts";
import { Claims, type Layout, layOut, type Placement } from "./layout.ts";
import { draftIn, Manifests, type Published, placeOf } from "./manifest.ts";
import { Occupants } from "./occupant.ts";
import { files, isReachedDirectly, realPath, realPaths, shown } from "./places.ts";
import { countStale, removeStale, settlePending } from "./stale-files.ts";
import { linkTarget, writePublished } from "./write-published.ts";

export interface PublishingRun {
  runId: string;
  workflow: string;
  /** The workflow's folder. */
  baseDir: string;
  /** What earlier runs published stays, unless this one replaces it. */
  onlyAdds: boolean;
  contents: Contents;
  notice(text: string): void;
}

export interface Publication {
  dir: string;
  flat: boolean;
  link: boolean;
  step: string;
  /** False when a failure has left groups out. */
  whole: boolean;
  /** The files that the run's sources read. The run goes on adding to this set. */
  inputs: ReadonlySet<string>;
  signal: AbortSignal;
}

/** One call's work in one folder. */
interface Visit extends Publication {
  root: string;
  manifests: Manifests;
  occupants: Occupants;
}

/**
 * Keeps the results folders of one run. Each call writes its files at once. What earlier runs left is removed only at
 * the end of a run that succeeded, when all that belongs in each folder is known.
 */
export class Publisher {
  readonly #run: PublishingRun;
  readonly #claims = new Claims();
  readonly #roots = new Set<string>();
  /** The folders that lack something because a call failed. */
  readonly #incomplete = new Set<string>();
  #inputs: ReadonlySet<string> = new Set();
  #turn: Promise<unknown> = Promise.resolve();

  constructor(run: PublishingRun) {
    this.#run = run;
  }

  /** Gives the place of each file, also of those that were there already. */
  publish(groups: readonly FileGroup[], publication: Publication): Promise<Placement[]> {
    this.#inputs = publication.inputs;
    const work = this.#turn.then(() => this.#publish(groups, publication));
    this.#turn = work.catch(() => this.missed(publication.dir));
    return work;
  }

  /** Says that something which belongs in the folder could not be made. */
  missed(dir: string): void {
    this.#incomplete.add(realPath(dir));
  }

  async finish(succeeded: boolean): Promise<void> {
    const { runId, workflow, contents, notice, onlyAdds } = this.#run;
    if (onlyAdds) return;
    const incomplete = [...this.#incomplete];
    const sweep = {
      runId,
      workflow,
      baseDir: realPath(this.#run.baseDir),
      notice,
      inputs: this.#realInputs(),
      claims: this.#claims,
      roots: this.#roots,
      stamps: contents.stamps,
    };
    for (const root of [...new Set([...this.#roots, ...incomplete])].sort().reverse()) {
      if (!existsSync(root)) continue;
      if (succeeded && !incomplete.some((folder) => isInside(root, folder) || isInside(folder, root))) {
        await withLock(root, undefined, () => removeStale(root, sweep));
      } else {
        const stale = countStale(root, this.#claims);
        if (stale > 0)
          notice(`${shown(root)} still holds ${files(stale)} of earlier runs, as this one did not finish.`);
      }
    }
  }

  async #publish(groups: readonly FileGroup[], publication: Publication): Promise<Placement[]> {
    const { dir, flat, whole, signal } = publication;
    try {
      mkdirSync(resolve(dir), { recursive: true });
      const root = realPath(dir);
      const layout = layOut(groups, root, flat);
      await withLock(root, signal, (ignoresCase) => {
        this.#claims.add(layout, ignoresCase);
        this.#roots.add(root);
        if (!whole) this.missed(root);
        const manifests = new Manifests();
        const occupants = new Occupants(manifests, this.#run.contents.stamps);
        return this.#fill(layout, { ...publication, root, manifests, occupants });
      });
      return layout.files;
    } catch (error) {
      if (signal.aborted) throw signal.reason;
      if (!hasCode(error, "EEXIST", "ENOTDIR", "EACCES", "EROFS", "EPERM")) throw error;
      throw new InputError(`Cannot publish at ${dir} (${(error as Error).message}). Name a folder that you can write.`);
    }
  }

  /** The manifest names a file before it is written, so after a kill it is still known to be Rastro's. */
  async #fill(layout: Layout, visit: Visit): Promise<void> {
    const { root, manifests, occupants } = visit;
    const { runId, workflow, notice } = this.#run;
    const manifest = manifests.change(root);
    const wasCutShort = await settlePending(manifest, occupants);
    manifest.workflow = workflow;
    manifest.place = placeOf(root, realPath(this.#run.baseDir));
    const toWrite = await this.#plan(layout.files, visit);
    for (const [{ path }, published] of toWrite) manifest.pending.set(relative(root, path), published);
    for (const folder of layout.folders) manifest.folders.add(relative(root, folder));
    manifests.write(runId);

    let copied = 0;
    try {
      for (const [file, published] of toWrite) {
        if (!(await this.#write(file, visit))) copied++;
        manifests.forget(file.path);
        manifest.files.set(relative(root, file.path), published);
      }
      for (const folder of layout.folders) await occupants.makeFolder(root, folder);
    } finally {
      for (const [from, to] of occupants.setAside) {
        notice(`${shown(from)} was changed or put there by someone else. That version is now ${shown(to)}.`);
      }
    }
    this.#orderTimes(root, wasCutShort ? layout.files : [...toWrite.keys()]);
    manifest.pending.clear();
    if (toWrite.size > 0) manifests.write(runId);

    if (layout.numbered.length > 0) {
      notice(`Some groups share a name, so ${shown(root)} has numbered folders, such as ${layout.numbered[0]}.`);
    }
    if (copied > 0)
      notice(`${files(copied)} in ${shown(root)} could not be linked to the repository, so each is a copy.`);
  }

  /** Enters the files that are there already, and gives those that are not. */
  async #plan(placements: Placement[], visit: Visit): Promise<Map<Placement, Published>> {
    const { root, step, link, manifests, occupants } = visit;
    const { runId } = this.#run;
    const inputs = this.#realInputs();
    const toWrite = new Map<Placement, Published>();
    for (const file of placements) {
      visit.signal.throwIfAborted();
      const { contentId, size, mode } = file.entry;
      const target = link ? linkTarget(file.entry) : undefined;
      const wanted: Published = {
        run: runId,
        step,
        since: runId,
        contentId,
        size,
        mode,
        link: link || undefined,
        target,
      };
      const there = isReachedDirectly(file.path) ? await occupants.at(file.path, size) : undefined;
      let kept: Published | undefined;
      if (there?.kind === "ours" && (isSame(there.published, wanted) || isReadAsIs(file, there.published, inputs))) {
        kept = { ...there.published, run: runId, step };
      } else if (there?.kind === "theirs" && there.contentId === contentId) {
        kept = { ...wanted, link: undefined, target: undefined, found: true };
      } else if (inputs.has(file.path)) {
        throw new InputError(
          `${file.path} is an input of this run, so no result can replace it. Choose another folder.`,
        );
      }
      if (kept === undefined) toWrite.set(file, wanted);
      else {
        manifests.forget(file.path);
        manifests.change(root).files.set(relative(root, file.path), kept);
      }
    }
    return toWrite;
  }

  async #write({ path, entry }: Placement, { root, link, signal, occupants }: Visit): Promise<boolean> {
    const { runId, contents } = this.#run;
    // Small files are written synchronously, so a cancel needs this turn of the event loop to arrive.
    await setImmediate();
    signal.throwIfAborted();
    await occupants.makeFolder(root, dirname(path));
    const draft = draftIn(dirname(path), runId);
    try {
      const asWanted = await writePublished(entry, draft, { link, signal }, contents);
      const [made, replaced] = [lstatSync(draft), lstatSync(path, { throwIfNoEntry: false })];
      if (made.isFile()) {
        // Tools such as make take a file for new only if its time has moved on.
        if (replaced && replaced.mtimeMs >= made.mtimeMs && replaced.ino !== made.ino) trySetTime(draft, Date.now());
        noteContent(draft, contents.stamps, entry);
      }
      // The user may have edited the file while a large one was copied, so this look comes last.
      await occupants.makeRoom(path);
      keepingContent(draft, made.isFile() ? contents.stamps : undefined, () => {
        renameSync(draft, path);
        // A rename does nothing when both names are of one file.
        rmSync(draft, { force: true });
      });
      return asWanted;
    } catch (error) {
      throw abandon(draft, error);
    }
  }

  #realInputs(): Set<string> {
    return realPaths(new Set([...this.#inputs, ...this.#run.contents.originals().map(({ path }) => path)]));
  }

  /** An unchanged index must not look older than the data file that was just replaced beside it. */
  #orderTimes(root: string, written: Placement[]): void {
    const now = Date.now();
    const byGroup = new Map(
      written.map(({ group }) => [group, [] as { path: string; actual: number; wanted: number }[]]),
    );
    for (const { path, group, entry } of this.#claims.files()) {
      const stats = byGroup.has(group) && isInside(root, path) ? ifPresent(() => lstatSync(path)) : undefined;
      if (stats?.isFile()) byGroup.get(group)?.push({ path, actual: timeOf(stats), wanted: entry.modifiedMs ?? now });
    }
    for (const [{ path }, time] of [...byGroup.values()].flatMap(outOfOrder)) {
      keepingContent(path, this.#run.contents.stamps, () => trySetTime(path, time));
    }
  }
}

function isSame(a: Published, b: Published): boolean {
  return a.contentId === b.contentId && a.mode === b.mode && a.link === b.link && a.target === b.target;
}

/** An input must not become a link to itself. */
function isReadAsIs({ path, entry }: Placement, published: Published, inputs: ReadonlySet<string>): boolean {
  return inputs.has(path) && published.contentId === entry.contentId;
}

/** Only its owner may set a file's time. */
function trySetTime(path: string, time: number): void {
  try {
    setTime(path, time);
  } catch (error) {
    if (!hasCode(error, "EPERM", "EACCES")) throw error;
  }
}
