import { getOrInsert } from "../model/maps.ts";
import type { FileUse, Software } from "../model/observations.ts";
import type { StepRecord, TaskRecord } from "../model/records.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import type { ProgramTask } from "../query/programs/program-records.ts";
import type { Readers } from "../query/readers.ts";

/** A file or a piece of software, numbered within the run. `step` is the first that used it. */
export type Used<T> = T & { number: number; step: StepRecord };

export interface TaskUses {
  task: ProgramTask;
  files: Used<FileUse>[];
  software: Used<Software>[];
}

/** The data files, scripts and software that a run's programs used, each as one object however many tasks used it. */
export class ProgramUses {
  private readonly allFiles = new Map<string, Used<FileUse>>();
  private readonly allSoftware = new Map<string, Used<Software>>();
  private readonly byTask = new Map<string, TaskUses>();
  private readonly byPlace = new Map<string, TaskUses>();
  private readonly byStep = new Map<number, Set<Used<FileUse>>>();

  static async of(readers: Readers, reader: RunReader): Promise<ProgramUses> {
    const uses = new ProgramUses();
    for (const step of reader.steps) {
      for (const task of await readers.programs.tasks(reader, step)) {
        const files = (await readers.programs.inputs(task)).map((file) => shared(uses.allFiles, file, step));
        const software = (await readers.programs.software(task)).map((each) => shared(uses.allSoftware, each, step));
        uses.add(step, { task, files, software });
      }
    }
    return uses;
  }

  get files(): Used<FileUse>[] {
    return [...this.allFiles.values()];
  }

  get software(): Used<Software>[] {
    return [...this.allSoftware.values()];
  }

  /** What an export must say of the programs that were not observed. */
  get notes(): string[] {
    const count = [...this.byTask.values()].filter(({ task }) => task.gave && !task.program.observed).length;
    return count === 0
      ? []
      : [`Programs were not observed in ${count} of the run's tasks, so files that they read may be missing.`];
  }

  ofTask({ step, id }: TaskRecord): TaskUses | undefined {
    return this.byTask.get(`${step}/${id}`);
  }

  filesOfStep(step: number): Used<FileUse>[] {
    return [...(this.byStep.get(step) ?? [])];
  }

  filesOfElement(step: number, partition: number, ordinal: number): Used<FileUse>[] {
    if (!this.byStep.has(step)) return [];
    return (
      (this.byPlace.get(`${step}:${partition}:${ordinal}`) ?? this.byPlace.get(`${step}:${partition}:`))?.files ?? []
    );
  }

  private add({ id }: StepRecord, uses: TaskUses): void {
    const { gave } = uses.task;
    this.byTask.set(`${id}/${uses.task.id}`, uses);
    if (gave) this.byPlace.set(`${id}:${gave.partition}:${gave.ordinal ?? ""}`, uses);
    for (const file of uses.files) this.byStep.set(id, (this.byStep.get(id) ?? new Set()).add(file));
  }
}

function shared<T extends FileUse | Software>(all: Map<string, Used<T>>, item: T, step: StepRecord): Used<T> {
  return getOrInsert(all, `${item.contentId} ${item.path}`, () => ({ ...item, number: all.size + 1, step }));
}
