import { isAbsolute } from "node:path";
import { type ElementPlace, parseElementId } from "../../model/element-id.ts";
import {
  type FileUse,
  isFileUse,
  located,
  type Observation,
  ObservationSieve,
  type Software,
} from "../../model/observations.ts";
import type { ProgramRecord, RunRecord, StepRecord, TaskRecord } from "../../model/records.ts";
import { isOfAnEnvironment, isOfTheSystem } from "../../programs/software/installed-files.ts";
import { ObservationSets } from "../../provenance/observation-sets.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import type { Store } from "../../stores/store.ts";

/** A task that started a program, without what the program printed. */
export interface ProgramTask extends TaskRecord {
  program: ProgramRecord;
  /** The run has the folders from which the paths of its observations count. */
  run: RunRecord;
  /** What it gave the run: one element or, without an ordinal, a partition. Absent when it failed or was replaced. */
  gave?: Pick<ElementPlace, "partition"> & Partial<ElementPlace>;
}

export function runsPrograms({ op }: Pick<StepRecord, "op">): boolean {
  return /^(run[A-Z]|pipe$)/.test(op);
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
    const reading = this.lists.get(step) ?? (runsPrograms(step) ? this.read(reader, step) : Promise.resolve([]));
    this.lists.set(step, reading);
    return reading;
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
    const name = path.slice(path.lastIndexOf("/") + 1);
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
    const attempts = new Map((await reader.partitions(step.id)).map((each) => [each.partition, each.attempt]));
    const tasks: ProgramTask[] = [];
    for (const stored of await reader.store.tasks(step.runId, step.id)) {
      const { program, ...task } = await this.sets.withDependencies(stored);
      if (program === undefined) continue;
      const { partition, group, output } = task;
      const counts = `${task.id}-`.startsWith(`${partition}-${attempts.get(partition)}-`);
      const gave = group === undefined ? { partition } : output === undefined ? undefined : parseElementId(output);
      const brief = { ...program, stdout: "", stderr: "" };
      tasks.push({ ...task, program: brief, run: reader.run, gave: counts ? gave : undefined });
    }
    return tasks;
  }
}

const ofReaders = new WeakMap<RunReader, ProgramRecords>();

/** Unlike those of `Readers`, these take no list from another run that has the same one. */
export function programRecordsOf(reader: RunReader): ProgramRecords {
  const records = ofReaders.get(reader) ?? new ProgramRecords(reader.store);
  ofReaders.set(reader, records);
  return records;
}

function declaredBy({ program }: ProgramTask): FileUse[] {
  return (program.dependencies ?? []).map((file) => ({ kind: "declared", ...file }));
}
