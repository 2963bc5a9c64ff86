import { withoutWatcher } from "../../model/command-line.ts";
import type { EnvironmentRecord } from "../../model/environments.ts";
import { InputError } from "../../model/errors.ts";
import { type FileUse, isFileUse, type Software } from "../../model/observations.ts";
import { pick } from "../../model/pick.ts";
import type { TaskRecord } from "../../model/records.ts";
import { byName } from "../../query/programs/software.ts";
import type { Readers } from "../../query/readers.ts";
import { settled } from "../../query/runs.ts";
import { storedElement } from "./element-cards.ts";
import { asShown, describeFailure, type Failure } from "./failures.ts";
import { isProgram, type Task, tasksOf } from "./run-tasks.ts";
import { cut, type Listing, listing } from "./shorten.ts";

const LISTED = ["step", "id", "partition", "attempt", "status", "startedAt", "endedAt", "host", "group"] as const;

/** A task without its output streams. */
export interface TaskLine extends Pick<Task, (typeof LISTED)[number] | "command"> {
  isProgram: boolean;
  cpuMs?: number;
  peakMemoryBytes?: number;
  error?: string;
  /** Why it was not reused. */
  reasons?: string[];
}

export interface TaskList {
  tasks: TaskLine[];
  total: number;
}

export interface TaskChoice {
  run: string;
  step: string;
  id: string;
}

/** Failures come first. */
export async function taskPage(
  readers: Readers,
  {
    run,
    step,
    search = "",
    offset,
    limit,
  }: { run: string; step: string; search?: string; offset: number; limit: number },
): Promise<TaskList> {
  const reader = await readers.run(run);
  const tasks = (await tasksOf(reader, reader.find(step).id))
    .filter(({ group = "", status }) => group.toLowerCase().includes(search.toLowerCase()) || status === search)
    .sort((a, b) => Number(b.status === "failed") - Number(a.status === "failed"));
  return { tasks: tasks.slice(offset, offset + limit).map(lineOf), total: tasks.length };
}

export interface TaskView {
  runName: string;
  stepName: string;
  task: Task;
  environment?: EnvironmentRecord;
  failure?: Failure;
  /** The elements that hold the files which stood in for its streams. */
  redirected: { stdin?: string; stdout?: string };
}

export async function taskView(readers: Readers, choice: TaskChoice): Promise<TaskView> {
  const reader = await readers.run(choice.run);
  const task = settled(await taskOf(readers, choice), reader.run);
  const error = task.error && { ...task.error, element: task.input ?? task.error.element };
  return {
    runName: reader.run.name,
    stepName: reader.step(task.step).name,
    task: {
      ...task,
      command: task.command && withoutWatcher(task.command),
      program: task.program && { ...task.program, command: withoutWatcher(task.program.command) },
    },
    environment: reader.step(task.step).environment,
    redirected: {
      stdin: await ifHolding(readers, [task.input, task.output], task.program?.redirects?.stdin),
      stdout: await ifHolding(readers, [task.output], task.program?.redirects?.stdout),
    },
    failure: error && (await describeFailure(readers, { error, task })),
  };
}

async function ifHolding(
  readers: Readers,
  ids: (string | undefined)[],
  path: string | undefined,
): Promise<string | undefined> {
  for (const id of path === undefined ? [] : ids) {
    const element = id === undefined ? undefined : await storedElement(readers, id);
    if (element?.files?.some((file) => file.path === path)) return id;
  }
  return undefined;
}

export async function taskOf(readers: Readers, choice: TaskChoice): Promise<TaskRecord> {
  const reader = await readers.run(choice.run);
  const step = reader.find(choice.step);
  const task = await readers.store.task(step.runId, step.id, choice.id);
  if (task === undefined)
    throw new InputError(`The step "${step.name}" has no task "${choice.id}". Its page lists those it has.`);
  return task;
}

export function lineOf(task: Task): TaskLine {
  const { program, error, reasons } = task;
  const command = program?.command ?? task.command;
  return {
    ...pick(task, LISTED),
    isProgram: isProgram(task),
    command:
      command &&
      withoutWatcher(command)
        .slice(0, 40)
        .map((argument) => cut(argument, 200)),
    cpuMs: program?.cpuMs,
    peakMemoryBytes: program?.peakMemoryBytes,
    error: error && cut(asShown(error.message), 300),
    reasons: reasons?.slice(0, 5),
  };
}

export interface TaskReads {
  /** False when no tracer watched the program. It may then have read more. */
  observed: boolean;
  /** Data files and scripts from outside its directory. */
  data: Listing<FileUse>;
  /** Those whose content is not on record, such as one that changed while it ran. */
  unknown: string[];
  /** The files of the system and of installed software. */
  system: Listing<FileUse>;
  /** The paths that it wrote outside its directory. */
  wrote: Listing<string>;
  network: boolean;
  software: Software[];
}

/** Null for a task that ran no program, or whose program has not ended. */
export async function taskReads(readers: Readers, choice: TaskChoice): Promise<TaskReads | null> {
  const { program, ...rest } = await readers.programs.sets.withDependencies(await taskOf(readers, choice));
  if (program === undefined) return null;
  const task = { ...rest, program, run: (await readers.run(choice.run)).run };
  const all = await readers.programs.everything(task);
  const byPath = (files: FileUse[]): Listing<FileUse> =>
    listing([...new Map(files.map((file) => [file.path, file])).values()].sort((a, b) => (a.path < b.path ? -1 : 1)));
  return {
    observed: program.observed === true,
    data: byPath(await readers.programs.inputs(task)),
    unknown: await readers.programs.unknownInputs(task),
    system: byPath(all.filter(isFileUse).filter(({ installed }) => installed)),
    wrote: listing(all.flatMap((each) => (each.kind === "wrote" ? each.path : []))),
    network: all.some(({ kind }) => kind === "network"),
    software: (await readers.programs.software(task)).sort(byName),
  };
}
