import type { FileRecord, PartitionRecord, StepRecord, TaskRecord } from "../model/records.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import type { Readers } from "../query/readers.ts";
import { type RunDetails, showRun } from "../query/runs.ts";
import { Concealer } from "./concealer.ts";

/** A run as it stood at one time. An export reads it in several passes, which must agree while the run goes on. */
export interface Snapshot {
  readers: Readers;
  reader: RunReader;
  run: RunDetails;
  concealer: Concealer;
}

export interface StepExecution {
  step: StepRecord;
  partitions: PartitionRecord[];
  /** Without what their programs printed. */
  tasks: TaskRecord[];
  /** Saved files, and the files of the elements that `partitions` hold. */
  files: FileRecord[];
}

export async function takeSnapshot(readers: Readers, reader: RunReader): Promise<Snapshot> {
  // A reader keeps the partitions that it has read. With children read first, no edge leads to an element not yet seen.
  for (const step of reader.steps.toReversed()) await reader.partitions(step.id);
  return { readers, reader, run: await showRun(readers, reader.run.runId), concealer: await Concealer.of(reader) };
}

/** One for each step that is not ignored. */
export async function executionsOf({ reader }: Snapshot): Promise<StepExecution[]> {
  const { store, run } = reader;
  const executions: StepExecution[] = [];
  for (const step of reader.steps.filter(({ ignored }) => !ignored)) {
    const partitions = await reader.partitions(step.id);
    const byNumber = new Map(partitions.map((partition) => [partition.partition, partition]));
    const counts = ({ partition, ordinal, attempt, action, savedFrom }: FileRecord): boolean =>
      (action !== undefined && savedFrom === undefined) ||
      (attempt === byNumber.get(partition)?.attempt && ordinal < (byNumber.get(partition)?.count ?? 0));
    const tasks = (await store.tasks(run.runId, step.id)).map((task) =>
      task.program ? { ...task, program: { ...task.program, stdout: "", stderr: "" } } : task,
    );
    executions.push({ step, partitions, tasks, files: (await store.files(run.runId, step.id)).filter(counts) });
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
