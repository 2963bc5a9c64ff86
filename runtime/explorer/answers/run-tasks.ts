import type { TaskRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import { type Settled, settled } from "../../query/runs.ts";

export type Task = Settled<TaskRecord>;

/** The tasks of each step that readers may see, by their start. */
export async function tasksByStep(reader: RunReader): Promise<Map<number, Task[]>> {
  const shown = reader.steps.filter(({ ignored }) => !ignored);
  return new Map(await Promise.all(shown.map(async ({ id }) => [id, await tasksOf(reader, id)] as const)));
}

export async function tasksOf({ store, run }: RunReader, step: number): Promise<Task[]> {
  const tasks = (await store.tasks(run.runId, step)).map((task) => settled(task, run));
  return tasks.sort((a, b) => Date.parse(a.startedAt) - Date.parse(b.startedAt) || a.attempt - b.attempt);
}

/** The other tasks are passes over a partition, which several steps may share. */
export function isProgram(task: Pick<Task, "program" | "command" | "group">): boolean {
  return (task.program ?? task.command ?? task.group) !== undefined;
}

/** Of the attempts at one input, the one that succeeded or else the last. So a failure that a retry mended is none. */
export function decidingAttempts(tasks: Task[]): Task[] {
  const deciding = new Map<string | number, Task>();
  for (const task of tasks) {
    // A group that overtook others has no id until those are done. Its attempts differ in the last part of theirs.
    const input = task.input ?? (task.group === undefined ? task.partition : task.id.replace(/-\d+$/, ""));
    const status = deciding.get(input)?.status;
    if (status !== "succeeded" && status !== "reused") deciding.set(input, task);
  }
  return [...deciding.values()];
}

/** Undefined while it runs, and for ever if its end was not recorded. */
export function durationOf({ startedAt, endedAt }: Pick<Task, "startedAt" | "endedAt">): number | undefined {
  return endedAt === undefined ? undefined : Date.parse(endedAt) - Date.parse(startedAt);
}
