import { existsSync, mkdirSync, rmSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { inRealFolder, realPath } from "../../disk/real-path.ts";
import { syncFiles, syncFolders } from "../../disk/sync.ts";
import { hasCode } from "../../disk/whole-file.ts";
import { InputError } from "../../model/errors.ts";
import { isInside } from "../../model/is-inside.ts";
import type { Contents } from "../contents.ts";
import type { FileGroup } from "../file-group.ts";
import { foldersAbove } from "../group-path.ts";
import { type Call, fill, type Visit } from "./fill.ts";
import { withLock, withLocks } from "./folder-lock.ts";
import { Claims, layOut, type Placement } from "./layout.ts";
import { MANIFEST, type Manifest, Manifests, nameIn, type Owner } from "./manifest.ts";
import { Occupants } from "./occupant.ts";
import { Ownership } from "./ownership.ts";
import { shown } from "./paths.ts";
import { Leftovers, removeEmptyFolders, sweep } from "./sweep.ts";
import { Tables } from "./tables.ts";

export interface PublishingRun {
  runId: string;
  name: string;
  owner: Owner & { home: string };
  /** The home's repository, whether or not this run adds to it. */
  repository: string;
  /** What earlier runs published stays, unless this one replaces it. */
  onlyAdds: boolean;
  contents: Contents;
  /** The files that the run's sources have read so far, and those that its programs have. */
  readBySources(): Iterable<string>;
  readByPrograms(): Iterable<string>;
  notice(text: string): void;
}

export interface Publication extends Pick<Call, "step" | "link" | "saved"> {
  dir: string;
  flat: boolean;
  signal: AbortSignal;
}

/**
 * Keeps the results folders of one run. Each call writes its files at once. What earlier runs published is removed only
 * at the end of a run that succeeded, when all that belongs in each folder is known.
 */
export class Publisher {
  readonly tables: Tables;
  readonly #run: PublishingRun;
  readonly #ownership: Ownership;
  readonly #claims = new Claims();
  readonly #calls: Call[] = [];
  /** The folders that lack something because a call failed. */
  readonly #incomplete = new Set<string>();
  readonly #syncing: Promise<void>[] = [];
  #turn: Promise<unknown> = Promise.resolve();

  constructor(run: PublishingRun) {
    this.#run = run;
    this.tables = new Tables(run);
    this.#ownership = new Ownership(run.owner, run.name);
  }

  /** Gives the place of each file, also of those that were there already. */
  publish(groups: readonly FileGroup[], publication: Publication): Promise<Placement[]> {
    const work = this.#turn.then(() => this.#publish(groups, publication));
    this.#turn = work.catch(() => {});
    return work;
  }

  /** Says that something which belongs in the folder could not be made. */
  missed(dir: string): void {
    this.#incomplete.add(realPath(resolve(dir)));
  }

  /** When it resolves for a run that succeeded, all that the run published and saved is on disk. */
  async finish(succeeded: boolean): Promise<void> {
    const { onlyAdds, notice } = this.#run;
    const roots = new Set(this.#calls.filter(({ saved }) => !saved).map(({ root }) => root));
    const isWhole = (folder: string): boolean =>
      succeeded && ![...this.#incomplete].some((each) => overlap(folder, each));
    const earlier = this.#ownership.folders().filter((folder) => !roots.has(folder) && isWhole(folder));
    const manifests = new Manifests();
    if (succeeded) await this.#settle(onlyAdds ? [] : [...roots].filter(isWhole), earlier, manifests);
    if (onlyAdds) return;

    const leftovers = new Leftovers(this.#ownership, this.#claims, notice);
    for (const root of new Set([...roots, ...this.#incomplete])) {
      if (isWhole(root)) leftovers.ofLostWorkflows(manifests.at(root));
      else leftovers.inUnfinished(root);
    }
    leftovers.elsewhere(earlier);
  }

  async #publish(groups: readonly FileGroup[], { dir, flat, ...how }: Publication): Promise<Placement[]> {
    const { signal, saved } = how;
    try {
      mkdirSync(resolve(dir), { recursive: true });
      const root = realPath(resolve(dir));
      // Groups of one name from several calls of publishAt share a folder. A saved group has its own.
      const layout = layOut(groups, root, flat, (folder, holding) => saved && this.#claims.holdsOther(folder, holding));
      const call = { ...how, root, layout };
      await withLock(root, signal, (ignoresCase) => {
        this.#claims.add(layout, ignoresCase);
        if (!saved && !this.#run.onlyAdds) {
          this.#ownership.rememberEarlierIn(root);
          this.#ownership.remember(root);
        }
        return this.#visit(new Manifests(), async (visit) => {
          await this.#fill(call, visit);
          await this.#sweepGroups(call, visit);
        });
      });
      this.#calls.push({ ...call, signal: undefined });
      if (layout.numbered.length > 0) {
        const [example] = layout.numbered;
        this.#run.notice(`Some groups share a name, so ${shown(root)} has numbered folders, such as ${example}.`);
      }
      return layout.files;
    } catch (error) {
      if (signal.aborted) throw signal.reason;
      if (!hasCode(error, "EEXIST", "ENOTDIR", "EACCES", "EROFS", "EPERM")) throw error;
      const verb = saved ? "save files" : "publish";
      throw new InputError(`Cannot ${verb} at ${dir} (${(error as Error).message}). Name a folder that you can write.`);
    }
  }

  async #visit(manifests: Manifests, work: (visit: Visit) => Promise<void>): Promise<void> {
    const { runId, contents, repository, notice } = this.#run;
    const occupants = new Occupants(manifests, this.#ownership, repository, contents.stamps);
    const isInput = askingRealPaths(() => [
      ...this.#run.readBySources(),
      ...contents.originals().map(({ path }) => path),
    ]);
    const isReadByPrograms = askingRealPaths(() => this.#run.readByPrograms());
    const wasRead = (path: string): boolean => isInput(path) || isReadByPrograms(path);
    const [claims, ownership] = [this.#claims, this.#ownership];
    try {
      await work({ runId, contents, notice, occupants, isInput, wasRead, claims, ownership });
    } finally {
      occupants.setAside.tell(notice);
    }
  }

  async #fill(call: Call, visit: Visit): Promise<void> {
    await fill(call, visit);
    const { root, layout } = call;
    const { files } = visit.occupants.manifests.at(root);
    const unsynced = layout.files.map(({ path }) => path).filter((path) => files.get(nameIn(root, path))?.unsynced);
    // The run goes on meanwhile, and its end reports a failure.
    const syncing = syncFiles([...unsynced, ...layout.folders]);
    syncing.catch(() => {});
    this.#syncing.push(syncing);
  }

  /**
   * Makes the run's folders equal to it, under all of their locks, so that of runs which overlap the last to succeed
   * prevails. Earlier results go from `roots`, also those that the manifests of `earlier` folders list.
   */
  async #settle(roots: string[], earlier: string[], manifests: Manifests): Promise<void> {
    // Another run forgets a folder that it clears away. One that the script itself has moved or deleted stays gone.
    for (const root of roots.filter((each) => !this.#ownership.remembers(each))) {
      mkdirSync(root, { recursive: true });
      this.#ownership.remember(root);
    }
    const calls = this.#calls.filter(({ root }) => existsSync(root));
    const near = earlier.filter((folder) => roots.some((root) => overlap(root, folder)));
    const swept = [...roots, ...near]
      .filter((folder) => existsSync(folder))
      .sort()
      .reverse();
    const locked = [
      ...calls.map(({ root }) => root),
      ...swept,
      ...this.tables.folders().filter((each) => existsSync(each)),
    ];
    await withLocks(locked, () =>
      this.#visit(manifests, async (visit) => {
        for (const call of calls) if (wasDisturbed(call, visit)) await this.#fill(call, visit);
        for (const call of calls) await this.#sweepGroups(call, visit);
        await this.tables.restore((path) => this.#claims.hasFile(path));
        const covers = this.#inside(new Set(roots));
        for (const folder of swept) {
          const manifest = manifests.at(folder);
          await sweep(manifest, (path, { saved }) => !saved && covers(path), visit);
          if (!manifest.isEmpty || !near.includes(folder)) continue;
          rmSync(join(folder, MANIFEST), { force: true });
          this.#ownership.forget(folder);
        }
        await this.#markSynced(calls.map(({ root }) => manifests.at(root)));
      }),
    );
    // A lock is a file in its folder, so the folder can go only now.
    for (const folder of swept.filter((each) => near.includes(each))) {
      const top = roots.find((root) => isInside(root, folder));
      if (top !== undefined) removeEmptyFolders(folder, top, this.#claims);
    }
    await syncFolders(this.tables.files());
  }

  async #markSynced(manifests: Manifest[]): Promise<void> {
    await Promise.all(this.#syncing);
    for (const manifest of new Set(manifests)) {
      const synced = [...manifest.files.values()].filter(({ run, unsynced }) => unsynced && run === this.#run.runId);
      for (const file of synced) file.unsynced = undefined;
      if (synced.length > 0) manifest.write();
    }
  }

  /** A saved group takes the place of all of its earlier version. */
  async #sweepGroups({ root, layout, saved }: Call, visit: Visit): Promise<void> {
    if (saved && !this.#run.onlyAdds)
      await sweep(visit.occupants.manifests.at(root), this.#inside(layout.groups), visit);
  }

  #inside(folders: { has(folder: string): boolean }): (path: string) => boolean {
    return (path) => !this.tables.holds(path) && foldersAbove(`${path}/`).some((folder) => folders.has(folder));
  }
}

/** Another run has replaced or removed something that the call put there. */
function wasDisturbed({ root, layout }: Call, { runId, occupants: { manifests } }: Visit): boolean {
  return (
    layout.folders.some((folder) => !manifests.at(root).folders.has(relative(root, folder))) ||
    layout.files.some(({ path }) => {
      const versions = manifests.versionsOf(path);
      return versions.length === 0 || versions.some(({ run }) => run !== runId);
    })
  );
}

/**
 * Whether a real path is one of some files: by the name that was given, in its real folder, or by the file that the name
 * leads to. The files are many and most visits never ask, so they are looked at only then.
 */
function askingRealPaths(files: () => Iterable<string>): (path: string) => boolean {
  let real: Set<string> | undefined;
  return (path) => {
    real ??= new Set([...new Set(files())].flatMap((file) => [inRealFolder(resolve(file)), realPath(resolve(file))]));
    return real.has(path);
  };
}

function overlap(a: string, b: string): boolean {
  return isInside(a, b) || isInside(b, a);
}
