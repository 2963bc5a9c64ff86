import type { FileRecord, PartitionRecord, StepRecord, TaskRecord } from "../model/records.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import type { Readers } from "../query/readers.ts";
import { previewWarning, type RunDetails, showRun } from "../query/runs.ts";
import { filesOfStep } from "../query/step-files.ts";
import { Concealer } from "./concealer.ts";
import { ProgramUses } from "./program-uses.ts";

/** A run as it stood at one time. An export reads it in several passes, which must agree while the run goes on. */
export interface Snapshot {
  readers: Readers;
  reader: RunReader;
  run: RunDetails;
  concealer: Concealer;
  uses: ProgramUses;
  /** What the export lacks, and why. Each format adds its own. */
  notes: string[];
}

export interface StepExecution {
  step: StepRecord;
  partitions: PartitionRecord[];
  /** Without what their programs printed. */
  tasks: TaskRecord[];
  /** Saved files, and the files of the elements that `partitions` hold. */
  files: FileRecord[];
}

export async function takeSnapshot(readers: Readers, name: string): Promise<Snapshot> {
  const reader = await readers.run(name);
  // A reader keeps the partitions that it has read. With children read first, no edge leads to an element not yet seen.
  for (const step of reader.steps.toReversed()) await reader.partitions(step.id);
  const run = await showRun(readers, reader.run.runId);
  const going = run.status === "running" ? "The run is still going on, so this is its state so far." : undefined;
  const notes = [going, previewWarning(run)].filter((note) => note !== undefined);
  return {
    readers,
    reader,
    run,
    notes,
    concealer: await Concealer.of(reader),
    uses: await ProgramUses.of(readers, reader),
  };
}

/** One for each step that is not ignored. */
export async function executionsOf({ reader }: Snapshot): Promise<StepExecution[]> {
  const { store, run } = reader;
  const executions: StepExecution[] = [];
  for (const step of reader.steps.filter(({ ignored }) => !ignored)) {
    const partitions = await reader.partitions(step.id);

    const tasks = (await store.tasks(run.runId, step.id)).map((task) =>
      task.program ? { ...task, program: { ...task.program, stdout: "", stderr: "" } } : task,
    );
    executions.push({ step, partitions, tasks, files: await filesOfStep(reader, step) });
  }
  return executions;
}

/** No format can hold a lone surrogate, and few tools a NUL, so both are spelled as JSON spells them. */
export function portable(text: string): string {
  return text.replace(/[\0\p{Cs}]/gu, (character) => JSON.stringify(character).slice(1, -1));
}

/** JSON in which every string is portable. */
export function portableJson(value: unknown): string {
  return JSON.stringify(value, (_, item) => (typeof item === "string" ? portable(item) : item));
}
