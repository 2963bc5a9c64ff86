import { DamagedDataError } from "../codec/bytes.ts";
import type { Secrets } from "../engine/secrets.ts";
import type { Observation, ObservationChain } from "../model/observations.ts";
import type { ProgramRecord, TaskRecord } from "../model/records.ts";
import type { Store, Write } from "../stores/store.ts";
import { digestOf, encodePiece, ObservationSets, pieceKey, type StoredPiece } from "./observation-sets.ts";

/** A shorter list of dependencies stays in the task's own record. */
const MOST_INLINE_DEPENDENCIES = 16;
/** A set that differs from the nearest base by more lines than this becomes a base itself. */
const FEW_LINES = 16;
const MOST_BASES = 16;
const LONGEST_CHAIN = 8;
/** Rastro's own words and digests. A short secret may occur in one by chance. */
const OWN_FIELDS = new Set(["kind", "contentId", "digest", "found", "source"]);

/** A set that later ones may be stored as a difference from. */
interface Base {
  id: string;
  lines: Set<string>;
  depth: number;
}

/** Stores the lists that a run's tasks report, and leaves their ids in the tasks' records. */
export class ObservationRecorder {
  /** Every line that the run has stored, and its short lists of dependencies. */
  readonly met = new Set<string>();
  private readonly runId: string;
  private readonly earlier: ObservationSets;
  private readonly write: (write: Write) => void;
  private readonly written = new Set<string>();
  private readonly reusedPieces = new Set<string>();
  /** By the digest of all of a set's lines. */
  private readonly ids = new Map<string, string>();
  /** The one that was used last comes first. */
  private bases: Base[] = [];
  /** Tasks that did the same report the very same list. */
  private readonly added = new WeakMap<Observation[], { id: string; secrets: number }>();

  constructor(store: Store, runId: string, write: (write: Write) => void) {
    this.runId = runId;
    this.earlier = new ObservationSets(store);
    this.write = write;
  }

  /**
   * Reads the lists of an earlier task. A task may be reused only after this, since its sets are then taken from
   * memory. It gives nothing for a task whose lists are damaged.
   */
  async recall(task: {
    runId: string;
    program: ProgramRecord;
  }): Promise<{ program: ProgramRecord; observed?: ObservationChain } | undefined> {
    try {
      const set = task.program.observationSet;
      const observed = set === undefined ? undefined : await this.earlier.chain(task.runId, set);
      return { program: (await this.earlier.withDependencies(task)).program, observed };
    } catch (error) {
      if (error instanceof DamagedDataError) return undefined;
      throw error;
    }
  }

  /** Gives the record to store, which must be written after the chunks that this writes. */
  stored(task: TaskRecord, secrets: Secrets): TaskRecord {
    if (task.program === undefined) return task;
    const { observations, ...program } = task.program;
    if (observations !== undefined) program.observationSet = this.add(observations, secrets);
    else this.copy(program.observationSet);
    if (program.dependencies !== undefined && program.dependencies.length > MOST_INLINE_DEPENDENCIES) {
      const declared = program.dependencies.map((file): Observation => ({ kind: "declared", ...file }));
      program.dependencySet = this.add(declared, secrets);
      program.dependencies = undefined;
    }
    for (const file of program.dependencies ?? []) this.met.add(lineOf({ kind: "declared", ...file }, secrets));
    return { ...task, program };
  }

  /** For a task that points to its result, whose lists stay where they are. */
  reused({ observationSet, dependencies = [] }: ProgramRecord, secrets: Secrets): void {
    for (let id = observationSet; id !== undefined && !this.reusedPieces.has(id); ) {
      this.reusedPieces.add(id);
      const { added, parent } = this.recalled(id).piece;
      for (const line of added) this.met.add(line);
      id = parent;
    }
    for (const file of dependencies) this.met.add(lineOf({ kind: "declared", ...file }, secrets));
  }

  private add(observations: Observation[], secrets: Secrets): string {
    const known = this.added.get(observations);
    if (known?.secrets === secrets.count) return known.id;
    const lines = [...new Set(observations.map((each) => lineOf(each, secrets)))].sort();
    const digest = digestOf(lines.join("\n"));
    const id = this.ids.get(digest) ?? this.addNew(lines);
    this.ids.set(digest, id);
    this.added.set(observations, { id, secrets: secrets.count });
    return id;
  }

  private addNew(lines: string[]): string {
    const all = new Set(lines);
    const base = this.nearest(lines);
    const added = lines.filter((line) => !base?.lines.has(line));
    const dropped = [...(base?.lines ?? [])].filter((line) => !all.has(line));
    const stored = encodePiece({ parent: base?.id, added, dropped });
    this.store(stored);
    const isBase = base === undefined || (added.length + dropped.length > FEW_LINES && base.depth + 1 < LONGEST_CHAIN);
    const own = isBase ? [{ id: stored.id, lines: all, depth: (base?.depth ?? 0) + 1 }] : [];
    this.bases = [...new Set([...own, ...(base ? [base] : []), ...this.bases])].slice(0, MOST_BASES);
    return stored.id;
  }

  /** The base from which the fewest lines differ, if they are fewer than the set's own. */
  private nearest(lines: string[]): Base | undefined {
    let [nearest, least]: [Base | undefined, number] = [undefined, lines.length];
    for (const base of this.bases) {
      if (Math.abs(base.lines.size - lines.length) >= least) continue;
      let common = 0;
      for (const line of lines) if (base.lines.has(line)) common++;
      const distance = lines.length + base.lines.size - 2 * common;
      if (distance < least) [nearest, least] = [base, distance];
    }
    return nearest;
  }

  private copy(id: string | undefined): void {
    if (id === undefined || this.written.has(id)) return;
    const stored = this.recalled(id);
    this.copy(stored.piece.parent);
    this.store(stored);
  }

  private recalled(id: string): StoredPiece {
    const stored = this.earlier.known(id);
    if (stored === undefined) throw new Error(`A task names the observations ${id}, which were never recalled.`);
    return stored;
  }

  private store({ id, piece, bytes }: StoredPiece): void {
    if (this.written.has(id)) return;
    this.write({ kind: "chunk", key: pieceKey(this.runId, id), bytes });
    this.written.add(id);
    for (const line of piece.added) this.met.add(line);
  }
}

function lineOf(observation: Observation, secrets: Secrets): string {
  const line = JSON.stringify(observation);
  if (!secrets.any) return line;
  const fields = Object.entries(observation).map(([key, value]) => [
    key,
    OWN_FIELDS.has(key) ? value : secrets.json(value),
  ]);
  const masked = Object.fromEntries(fields);
  return JSON.stringify(masked) === line ? line : JSON.stringify({ ...masked, masked: true });
}
