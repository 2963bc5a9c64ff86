import { commandLine, withoutWatcher } from "../model/command-line.ts";
import { CommitPace } from "./commit-pace.ts";
import { writeCommit } from "./commits.ts";
import { type VersionedFile, writeGroupTree } from "./group-tree.ts";
import { FolderNames, nameInGit } from "./names.ts";
import { offerHead, refOfRun, writeRef } from "./refs.ts";
import { FOLDER, type TreeItem, writeTree } from "./trees.ts";
import { isInBatch } from "./write-object.ts";

export interface GroupVersion {
  step: { id: number; name: string };
  group: string;
  place: { partition: number; ordinal: number };
  /** Their bytes must be in the repository. Those with `external` are left out. */
  entries: readonly (VersionedFile & { external?: string })[];
  command?: readonly string[];
}

export interface Committed {
  commit: string;
  /** From a file's path in its group to its path in git. */
  paths: Map<string, string>;
}

interface Waiting {
  version: GroupVersion;
  /** Undefined for a group without stored files, which only takes an earlier folder at its place away. */
  tree: Promise<string | undefined>;
  resolve(committed: Committed | undefined): void;
  reject(error: unknown): void;
}

interface StepFolder {
  name: string;
  folder: string;
  groupNames: FolderNames;
  /** By place. A folder keeps its name once it has one, so that a recorded path stays true. */
  groups: Map<string, { group: string; folder: string; tree: string | undefined }>;
  /** The places that hold files, or soon will. */
  filled: Set<string>;
  waiting: Waiting[];
  pace: CommitPace;
}

/** The branch `runs/<runId>`. Only the run's driver writes it. */
export class RunBranch {
  readonly #repository: string;
  readonly #runId: string;
  readonly #ref: string;
  readonly #user: string;
  readonly #steps = new Map<number, StepFolder>();
  readonly #stepNames = new FolderNames();
  readonly #root = new Map<StepFolder, TreeItem>();
  #tip: string | undefined;
  #work = Promise.resolve();
  #timer: { handle: NodeJS.Timeout; at: number } | undefined;

  constructor({ repository, runId, user }: { repository: string; runId: string; user: string }) {
    this.#repository = repository;
    this.#runId = runId;
    this.#ref = refOfRun(runId);
    this.#user = user;
  }

  /** Resolves once the branch holds the files. That waits for a batch to fill, so call `flush` before awaiting it. */
  add(group: GroupVersion): Promise<Committed | undefined> {
    const version = { ...group, entries: group.entries.filter((entry) => entry.external === undefined) };
    const empty = version.entries.length === 0;
    if (empty && !this.#steps.get(version.step.id)?.filled.delete(placeOf(version))) return Promise.resolve(undefined);
    const step = this.#stepFolder(version.step);
    if (!empty) step.filled.add(placeOf(version));
    return new Promise((resolve, reject) => {
      const tree = empty ? Promise.resolve(undefined) : writeGroupTree(this.#repository, version.entries);
      step.waiting.push({ version, tree, resolve, reject });
      step.pace.arrive(performance.now());
      this.#wakeAt(step.pace.dueAt());
      tree.then((id) => {
        if (id !== undefined && isInBatch(this.#repository, id)) step.pace.countNew();
        this.#wakeAt(step.pace.dueAt());
      }, reject);
    });
  }

  /** Commits all that waits. A failure rejects the promises of `add`, and not this one. */
  flush(): Promise<void> {
    return this.#commitDue(Number.POSITIVE_INFINITY);
  }

  #stepFolder({ id, name }: GroupVersion["step"]): StepFolder {
    const step = this.#steps.get(id) ?? {
      name,
      folder: this.#stepNames.take(name, String(id)),
      groupNames: new FolderNames(),
      groups: new Map(),
      filled: new Set(),
      waiting: [],
      pace: new CommitPace(),
    };
    this.#steps.set(id, step);
    return step;
  }

  #wakeAt(at: number): void {
    if (at >= (this.#timer?.at ?? Number.POSITIVE_INFINITY)) return;
    clearTimeout(this.#timer?.handle);
    const delay = Math.max(1, at - performance.now());
    this.#timer = { at, handle: setTimeout(() => this.#commitDue(performance.now()), delay) };
  }

  #commitDue(now: number): Promise<void> {
    clearTimeout(this.#timer?.handle);
    this.#timer = undefined;
    const due: [StepFolder, Waiting[]][] = [];
    for (const [, step] of [...this.#steps].sort(([a], [b]) => a - b)) {
      if (step.pace.dueAt() > now) {
        this.#wakeAt(step.pace.dueAt());
        continue;
      }
      step.pace.commit();
      for (const batch of batchesOf(step.waiting.splice(0))) due.push([step, batch]);
    }
    // A commit that failed may have left objects unwritten, so all later ones fail with it.
    this.#work = this.#work.then(() => this.#advance(due));
    return this.#work.catch((error) => {
      for (const { reject } of due.flatMap(([, batch]) => batch)) reject(error);
    });
  }

  /** Moving the ref waits for the disk, so it moves once for all the commits. */
  async #advance(due: [StepFolder, Waiting[]][]): Promise<void> {
    const commits: { step: StepFolder; commit: string; placed: Placed[] }[] = [];
    let tip = this.#tip;
    for (const [step, batch] of due) {
      const placed = await placeGroups(step, batch);
      if (placed.length === 0) continue;
      tip = await this.#commit(step, placed, tip);
      commits.push({ step, commit: tip, placed });
    }
    if (tip === undefined || tip === this.#tip) return;
    await writeRef(this.#repository, this.#ref, tip);
    if (!this.#tip) await offerHead(this.#repository, this.#ref);
    this.#tip = tip;

    for (const { step, commit, placed } of commits) {
      for (const { version, folder, resolve } of placed) {
        const inGit = (path: string) => [step.folder, folder, ...path.split("/").map(nameInGit)].join("/");
        const paths = new Map(version.entries.map(({ path }) => [path, inGit(path)]));
        resolve(paths.size > 0 ? { commit, paths } : undefined);
      }
    }
  }

  async #commit(step: StepFolder, placed: Placed[], parent: string | undefined): Promise<string> {
    const repository = this.#repository;
    const items = [...step.groups.values()].flatMap(({ folder, tree }) =>
      tree ? { name: folder, mode: FOLDER, id: tree } : [],
    );
    if (items.length === 0) this.#root.delete(step);
    else this.#root.set(step, { name: step.folder, mode: FOLDER, id: await writeTree(repository, items) });
    return writeCommit(repository, {
      tree: await writeTree(repository, [...this.#root.values()]),
      parents: parent ? [parent] : [],
      author: this.#user,
      message: messageFor(this.#runId, step.name, placed),
    });
  }
}

type Placed = Waiting & { folder: string };

/** Gives each group its folder in the step. */
async function placeGroups(step: StepFolder, batch: Waiting[]): Promise<Placed[]> {
  const placed: Placed[] = [];
  for (const waiting of batch) {
    // A group whose tree failed has been rejected already, and must not hold the others back.
    const tree = await waiting.tree.catch(() => null);
    if (tree === null) continue;
    const { group } = waiting.version;
    const place = placeOf(waiting.version);
    const earlier = step.groups.get(place);
    const folder = earlier?.group === group ? earlier.folder : step.groupNames.take(group, place);
    step.groups.set(place, { group, folder, tree });
    placed.push({ ...waiting, folder });
  }
  return placed;
}

function placeOf({ place }: GroupVersion): string {
  return `${place.partition}.${place.ordinal}`;
}

/** A second version at one place goes into a later commit. Each batch is in the order of places, not of arrival. */
function batchesOf(waiting: Waiting[]): Waiting[][] {
  const rounds = new Map<string, number>();
  const batches: Waiting[][] = [];
  for (const each of waiting) {
    const round = rounds.get(placeOf(each.version)) ?? 0;
    rounds.set(placeOf(each.version), round + 1);
    batches[round] ??= [];
    batches[round].push(each);
  }
  return batches.map((batch) =>
    batch.sort(
      ({ version: { place: a } }, { version: { place: b } }) => a.partition - b.partition || a.ordinal - b.ordinal,
    ),
  );
}

function messageFor(runId: string, stepName: string, placed: Placed[]): string {
  const command = placed.find(({ version }) => version.command)?.version.command;
  const count = placed.length === 1 ? "1 group" : `${placed.length} groups`;
  const summary = command
    ? `${oneLine(commandLine(withoutWatcher(command))).replace(/(?<=^.{60}).+/u, "…")} (${count})`
    : count;
  const lines = placed.map(({ folder, version }) =>
    version.command ? `${folder}: ${oneLine(commandLine(withoutWatcher(version.command)))}` : folder,
  );
  return `${oneLine(stepName)}: ${summary}\n\n${lines.join("\n")}\n\nRun: ${runId}\n`;
}

/** A NUL fails `git fsck`, and other control characters would forge lines or steer a terminal. */
function oneLine(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`);
}
