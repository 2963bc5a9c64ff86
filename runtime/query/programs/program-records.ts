import { basename, isAbsolute } from "node:path";
import { type ElementPlace, parseElementId } from "../../model/element-id.ts";
import { getOrInsert } from "../../model/maps.ts";
import {
  type FileUse,
  isFileUse,
  located,
  type Observation,
  ObservationSieve,
  type Software,
} from "../../model/observations.ts";
import type { PartitionRecord, ProgramRecord, RunRecord, StepRecord, TaskRecord } from "../../model/records.ts";
import { isOfAnEnvironment, isOfTheSystem } from "../../programs/software/installed-files.ts";
import { ObservationSets } from "../../provenance/observation-sets.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import { runsProgram } from "../../provenance/step-summary.ts";
import type { Store } from "../../stores/store.ts";

/** A task that started a program, without what the program printed. */
export interface ProgramTask extends TaskRecord {
  program: ProgramRecord;
  /** The paths of its observations are relative to this run's folders. */
  run: RunRecord;
  /** What it gave the run: one element or, without an ordinal, a partition. Absent when it failed or was replaced. */
  gave?: Pick<ElementPlace, "partition"> & Partial<ElementPlace>;
}

/** What the record says of programs: their tasks, and the files and software that each used. Paths are absolute. */
export class ProgramRecords {
  readonly sets: ObservationSets;
  private readonly lists = new Map<StepRecord, Promise<ProgramTask[]>>();
  private readonly dataFiles = new ObservationSieve((each) => (isFileUse(each) && !each.installed ? each : undefined));
  private readonly unsure = new ObservationSieve((each) =>
    each.kind === "metadata" && each.found === "unknown" ? each : undefined,
  );
  private readonly packages = new ObservationSieve((each) => (each.kind === "software" ? each : undefined));
  private readonly all = new ObservationSieve((each) => each);

  constructor(store: Store) {
    this.sets = new ObservationSets(store);
  }

  tasks(reader: RunReader, step: StepRecord): Promise<ProgramTask[]> {
    return getOrInsert(this.lists, step, async () => (runsProgram(step) ? this.read(reader, step) : []));
  }

  /** The data files and scripts that a task read or declared, each once. */
  async inputs(task: ProgramTask): Promise<FileUse[]> {
    const read = await this.pick(task, this.dataFiles);
    return [...new Map([...declaredBy(task), ...read].map((file) => [file.path, file])).values()];
  }

  /** The data that a task read and whose content is not on record, as when it changed meanwhile. */
  async unknownInputs(task: ProgramTask): Promise<string[]> {
    const paths = (await this.pick(task, this.unsure)).map(({ path }) => path);
    return paths.filter((path) => !isOfTheSystem(path) && !isOfAnEnvironment(path));
  }

  /** A task of an older Rastro knows only its own program. */
  async software(task: ProgramTask): Promise<Software[]> {
    if (task.program.observationSet !== undefined) return this.pick(task, this.packages);
    const { path, contentId } = task.program;
    const name = basename(path);
    return contentId && isAbsolute(path) ? [{ kind: "software", role: "program", name, path, contentId }] : [];
  }

  async everything(task: ProgramTask): Promise<Observation[]> {
    return [...declaredBy(task), ...(await this.pick(task, this.all))];
  }

  /** All that any of the tasks observed, each once, with the paths as they are stored. */
  async observedBy(tasks: ProgramTask[]): Promise<Set<Observation>> {
    const found = new Set<Observation>();
    for (const [set, runId] of new Map(tasks.map(({ program, runId }) => [program.observationSet, runId]))) {
      for (const each of set === undefined ? [] : await this.all.of(await this.sets.chain(runId, set))) found.add(each);
    }
    return found;
  }

  async pick<T extends Observation>(task: ProgramTask, sieve: ObservationSieve<T>): Promise<T[]> {
    const set = task.program.observationSet;
    const found = set === undefined ? [] : await sieve.of(await this.sets.chain(task.runId, set));
    return found.map((each) => located(each, task.run));
  }

  private async read(reader: RunReader, step: StepRecord): Promise<ProgramTask[]> {
    const isCurrent = currentTasks(await reader.partitions(step.id));
    const tasks: ProgramTask[] = [];
    for (const stored of await reader.store.tasks(step.runId, step.id)) {
      const { program, ...task } = await this.sets.withDependencies(stored);
      if (program === undefined) continue;
      const { partition, group, output } = task;

      const gave = group === undefined ? { partition } : output === undefined ? undefined : parseElementId(output);
      const brief = { ...program, stdout: "", stderr: "" };
      tasks.push({ ...task, program: brief, run: reader.run, gave: isCurrent(task) ? gave : undefined });
    }
    return tasks;
  }
}

const ofReaders = new WeakMap<RunReader, ProgramRecords>();

/** The records of one run alone. Those of `Readers` share a list of observations among all runs that have it. */
export function programRecordsOf(reader: RunReader): ProgramRecords {
  return getOrInsert(ofReaders, reader, () => new ProgramRecords(reader.store));
}

function declaredBy({ program }: ProgramTask): FileUse[] {
  return (program.dependencies ?? []).map((file) => ({ kind: "declared", ...file }));
}

/** Gives a test of whether a task belongs to the attempt that its partition names, and so was not replaced. */
export function currentTasks(partitions: PartitionRecord[]): (task: TaskRecord) => boolean {
  const attempts = new Map(partitions.map(({ partition, attempt }) => [partition, attempt]));
  return ({ id, partition }) => `${id}-`.startsWith(`${partition}-${attempts.get(partition)}-`);
}

/** Sorts tasks in the order of their input elements. */
export function byInput(a: TaskRecord, b: TaskRecord): number {
  return (a.input ?? "").localeCompare(b.input ?? "", "en", { numeric: true });
}
