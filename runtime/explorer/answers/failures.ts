import { stripVTControlCharacters } from "node:util";
import { groups } from "d3-array";
import type { ErrorRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import type { Readers } from "../../query/readers.ts";
import { cardOf, storedElement } from "./element-cards.ts";
import { decidingAttempts, type Task } from "./run-tasks.ts";
import { cut } from "./shorten.ts";

const MOST = { steps: 10, ofAStep: 5, lines: 12 };

export interface FailedStep {
  /** Absent for what the script itself threw. */
  stepId?: number;
  step?: string;
  count: number;
  /** The first of them. */
  failures: Failure[];
}

export interface Failure {
  task?: string;
  /** What it failed on: the element's id, and a few words for it. */
  element?: string;
  input?: string;
  reason: string;
  /** The last lines that a program wrote. */
  output?: { stream: "stderr" | "stdout"; text: string };
  stack?: string;
}

interface Found {
  error: ErrorRecord;
  task?: Task;
}

/** A run records its errors when it ends, and a task its own at once. So both are read, and each failure is told once. */
export async function failedSteps(
  readers: Readers,
  reader: RunReader,
  tasks: Map<number, Task[]>,
): Promise<FailedStep[]> {
  const errors = reader.run.errors.filter(({ name }) => name !== "AbortError" || reader.run.status !== "cancelled");
  const found = errors.map((error): Found => ({ error }));
  const keyOf = ({ stepId, element, message }: ErrorRecord): string => `${stepId} ${element ?? message}`;
  // The record of a task may lack the element.
  const known = new Map(
    found.flatMap((each) => [each.error, { ...each.error, element: undefined }].map((error) => [keyOf(error), each])),
  );
  for (const task of [...tasks.values()].flatMap(decidingAttempts)) {
    if (task.status !== "failed" || task.error === undefined) continue;
    const error = { ...task.error, stepId: task.step, element: task.input ?? task.error.element };
    const same = known.get(keyOf(error));
    if (same) same.task ??= task;
    else found.push({ error, task });
  }
  const steps: FailedStep[] = [];
  for (const [stepId, all] of groups(found, ({ error }) => error.stepId).slice(0, MOST.steps)) {
    const step = reader.steps.find(({ id }) => id === stepId);
    const failures = await Promise.all(all.slice(0, MOST.ofAStep).map((each) => describeFailure(readers, each)));
    steps.push({ stepId: step?.ignored ? undefined : stepId, step: step?.name, count: all.length, failures });
  }
  return steps;
}

export async function describeFailure(readers: Readers, { error, task }: Found): Promise<Failure> {
  const { stderr = error.fields?.stderr, stdout } = task?.program ?? {};
  const [stream, text] = stderr || !stdout ? (["stderr", stderr] as const) : (["stdout", stdout] as const);
  const lines = typeof text === "string" ? asShown(text).trimEnd().split("\n").slice(-MOST.lines).join("\n") : "";
  const isProgram = error.name === "ProgramError";
  const message = isProgram ? error.message.replace(/\n(std(err|out)|All that it printed):.*/g, "") : error.message;
  const input = error.element === undefined ? undefined : await storedElement(readers, error.element);
  return {
    task: task?.id,
    element: input?.id,
    input: task?.group ?? (input && cardOf(input).label),
    reason: cut(asShown(/^(Program|Input)?Error$/.test(error.name) ? message : `${error.name}: ${message}`), 4000),
    output: lines === "" ? undefined : { stream, text: lines.slice(-4000) },
    stack: isProgram ? undefined : error.stack,
  };
}

/** Text as a terminal leaves it: without colour codes, and with only the last state of a progress bar. */
export function asShown(text: string): string {
  return stripVTControlCharacters(text)
    .split(/\r*\n/)
    .map((line) => line.split("\r").findLast(Boolean) ?? "")
    .join("\n");
}
