import { InputError } from "../../model/errors.ts";
import type { RunRecord, TaskRecord } from "../../model/records.ts";
import type { Readers } from "../readers.ts";
import { cut } from "./shorten.ts";

const MOST_ON_TIMELINE = 1500;

/** A task without its output streams. */
export interface TaskLine extends Omit<TaskRecord, "program" | "error" | "runId"> {
  cpuMs?: number;
  peakMemoryBytes?: number;
  error?: string;
}

export interface TaskList {
  tasks: TaskLine[];
  total: number;
}

export interface Timeline extends TaskList {
  /** For each step that runs programs, the sum of their times. Fused steps share their own start and end. */
  programMs: Record<number, number>;
}

/** The tasks of a run by their start. Of too many, it keeps those that did not succeed, and then the longest. */
export async function timeline(readers: Readers, run: string): Promise<Timeline> {
  const reader = await readers.run(run);
  const lists = reader.steps.filter(({ ignored }) => !ignored).map(({ runId, id }) => readers.store.tasks(runId, id));
  const tasks = (await Promise.all(lists))
    .flat()
    .map((task) => ({ ...lineOf(settled(task, reader.run)), command: undefined }));
  const weight = ({ status, startedAt, endedAt }: TaskLine): number =>
    status === "failed" || endedAt === undefined
      ? Number.MAX_SAFE_INTEGER
      : Date.parse(endedAt) - Date.parse(startedAt);
  const kept =
    tasks.length > MOST_ON_TIMELINE
      ? tasks.toSorted((a, b) => weight(b) - weight(a)).slice(0, MOST_ON_TIMELINE)
      : tasks;
  const programMs: Timeline["programMs"] = {};
  for (const { step, group, startedAt, endedAt } of tasks) {
    if (group !== undefined && endedAt !== undefined)
      programMs[step] = (programMs[step] ?? 0) + Date.parse(endedAt) - Date.parse(startedAt);
  }
  return { tasks: kept.sort(byStart), total: tasks.length, programMs };
}

/** Failures come first. */
export async function taskPage(
  readers: Readers,
  { run, step, offset, limit }: { run: string; step: string; offset: number; limit: number },
): Promise<TaskList> {
  const reader = await readers.run(run);
  const tasks = await readers.store.tasks(reader.run.runId, reader.find(step).id);
  tasks.sort((a, b) => Number(b.status === "failed") - Number(a.status === "failed") || byStart(a, b));
  return {
    tasks: tasks.slice(offset, offset + limit).map((task) => lineOf(settled(task, reader.run))),
    total: tasks.length,
  };
}

export interface TaskView {
  runName: string;
  stepName: string;
  task: TaskRecord;
}

export async function taskView(readers: Readers, choice: { run: string; step: string; id: string }): Promise<TaskView> {
  const reader = await readers.run(choice.run);
  const step = reader.find(choice.step);
  const task = await readers.store.task(step.runId, step.id, choice.id);
  if (task === undefined)
    throw new InputError(`The step "${step.name}" has no task "${choice.id}". Its page lists those it has.`);
  return {
    runName: reader.run.name,
    stepName: step.name,
    task: settled(await readers.programs.sets.withDependencies(task), reader.run),
  };
}

/** A killed run never recorded the end of its tasks. */
function settled(task: TaskRecord, run: RunRecord): TaskRecord {
  return task.status === "running" && run.status !== "running" ? { ...task, status: "cancelled" } : task;
}

function lineOf({ program, error, runId: _, ...task }: TaskRecord): TaskLine {
  return {
    ...task,
    command: (program?.command ?? task.command)?.slice(0, 40).map((argument) => cut(argument, 200)),
    cpuMs: program?.cpuMs,
    peakMemoryBytes: program?.peakMemoryBytes,
    error: error && cut(error.message, 300),
  };
}

function byStart(a: Pick<TaskRecord, "startedAt">, b: Pick<TaskRecord, "startedAt">): number {
  return Date.parse(a.startedAt) - Date.parse(b.startedAt);
}
