import { InputError } from "../model/errors.ts";
import { firstFew } from "../model/first-few.ts";
import { groupBy } from "../model/maps.ts";
import type { StepRecord, TaskRecord } from "../model/records.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import { hasId } from "./readers.ts";

export interface TaskChoice {
  /** A step's name or id. */
  step: string | number;
  /** A file group's name, or a task's id. It may be left out where that leaves no doubt. */
  group?: string;
  /** Counts from 1. Default: the last. */
  attempt?: number;
}

export interface FoundTask {
  step: StepRecord;
  task: TaskRecord;
}

/** There is no such task so far. In a run that goes on, one may still come. */
export class NoTaskError extends InputError {}

const LISTED = 20;

/** The program task that a user means. Of several with one name, that is the only one that failed. */
export async function findTask(reader: RunReader, { step: name, group, attempt }: TaskChoice): Promise<FoundTask> {
  reader.requireProvenance();
  const { runId } = reader.run;
  const steps = reader.steps.filter((step) => step.name === name || hasId(step, name));
  if (steps.length === 0) {
    const names = reader.steps.filter(({ ignored }) => !ignored).map((step) => step.name);
    throw new NoTaskError(`Run ${runId} has no step "${name}". It has: ${listed(names) || "none"}.`);
  }
  const all: FoundTask[] = [];
  for (const step of steps) {
    for (const task of await reader.store.tasks(runId, step.id))
      if (task.program ?? task.command) all.push({ step, task });
  }
  if (all.length === 0) throw new NoTaskError(`The step "${name}" of run ${runId} has started no program.`);
  const named = all.filter(({ task }) => group === undefined || task.group === group);
  const matching = named.length > 0 ? named : all.filter(({ task }) => task.id === group);
  if (matching.length === 0) {
    const groups = all.map(({ task }) => task.group ?? task.id);
    throw new NoTaskError(`The step "${name}" of run ${runId} has no task for "${group}". It has: ${listed(groups)}.`);
  }
  const jobs = attemptsByJob(matching);
  const failed = jobs.filter((attempts) => attempts.at(-1)?.task.status === "failed");
  const [chosen, ...others] = failed.length > 0 ? failed : jobs;
  if (others.length > 0) {
    const lines = [chosen, ...others].slice(0, LISTED).map((attempts) => {
      const { step, task } = attempts[attempts.length - 1];
      return `  ${step.id} ${task.id}  (${[task.group, task.status].filter(Boolean).join(", ")})`;
    });
    throw new InputError(
      `That could be ${others.length + 1} tasks. Give a group, or a step and a task:\n${lines.join("\n")}`,
    );
  }
  const found = attempt === undefined ? chosen.at(-1) : chosen.findLast(({ task }) => task.attempt === attempt);
  if (found !== undefined) return found;
  throw new NoTaskError(
    `The task has no attempt ${attempt}. It has: ${listed(chosen.map(({ task }) => task.attempt))}.`,
  );
}

/** A task's id is its partition, the attempt at that, its input's place there and the number of its own attempt. */
function attemptsByJob(tasks: FoundTask[]): FoundTask[][] {
  const inOrder = tasks.toSorted(
    (a, b) => a.task.startedAt.localeCompare(b.task.startedAt) || a.task.attempt - b.task.attempt,
  );
  const jobs = groupBy(inOrder, ({ task }) =>
    [task.step, task.partition, ...task.id.split("-").slice(2, -1)].join(" "),
  );
  return [...jobs.values()];
}

function listed(names: (string | number)[]): string {
  return firstFew([...new Set(names)].map(String), LISTED);
}
