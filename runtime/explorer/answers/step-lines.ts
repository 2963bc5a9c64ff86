import { greatest, rollups } from "d3-array";
import type { StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import type { Step } from "../../provenance/step-summary.ts";
import { decidingAttempts, durationOf, isProgram, type Task } from "./run-tasks.ts";

/** The operators that give one element for each that their first parent gives. */
const ONE_FOR_ONE = new Set([
  ...["runCommand", "runShell", "runScientificApplication"],
  ...["map", "mapFiles", "mapValues", "keyBy", "keys", "values", "persistFileGroupInGit"],
]);

/** How a step is getting on, and what it cost. Or the same of several steps together. */
export interface StepLine extends Pick<Step, "id" | "name" | "op" | "status" | "elements" | "reused"> {
  /** The programs that ran to an end or, for any other step, the elements that it did not reuse. */
  ran: number;
  /** For an unfinished step: how many elements it is to give, if that is known. */
  expected?: number;
  /** Programs are counted by input, and other tasks by partition. */
  tasks: { of: "programs" | "partitions"; total: number; done: number; running: number; failed: number };
  /** The time in the step's own programs or functions, summed over its tasks. Absent where it was not measured. */
  ownMs?: number;
  cpuMs?: number;
  /** Of the greediest program, with what that program had asked for. */
  peakMemoryBytes?: number;
  requestedBytes?: number;
  /** Why its programs were not reused, the commonest first. */
  reasons: [reason: string, tasks: number][];
}

/** `steps` are in the order of their ids. */
export function stepLines(reader: RunReader, steps: Step[], tasks: Map<number, Task[]>): StepLine[] {
  const records = new Map(reader.steps.map((step) => [step.id, step]));
  const sizes = new Map<number, number | undefined>();
  return steps.map((step) => {
    const record = records.get(step.id);
    sizes.set(step.id, step.status === "succeeded" ? step.elements : record && sizeToCome(record, sizes));
    return lineOf(step, tasks.get(step.id) ?? [], step.status === "succeeded" ? undefined : sizes.get(step.id));
  });
}

function sizeToCome({ op, parents, inputs }: StepRecord, sizes: Map<number, number | undefined>): number | undefined {
  if (op === "fileGroup" && inputs) return new Set(inputs.map(({ group }) => group)).size;
  return ONE_FOR_ONE.has(op) ? sizes.get(parents[0]) : undefined;
}

function lineOf(step: Step, all: Task[], expected: number | undefined): StepLine {
  const { id, name, op, status, elements, reused } = step;
  const programs = all.filter(isProgram);
  const deciding = decidingAttempts(programs.length > 0 ? programs : all);
  const counted = (wanted: Task["status"]): number => deciding.filter((task) => task.status === wanted).length;
  const ran = programs.filter((task) => task.status !== "reused");
  // Until a job has ended on a node, its time may be that of Slurm's queue.
  const worked = ran.filter(({ program }) => program?.slurm === undefined || program.slurm.node !== undefined);
  const greediest = greatest(ran, ({ program }) => program?.peakMemoryBytes)?.program;
  const byInput = programs.length > 0 && ONE_FOR_ONE.has(op);
  return {
    ...{ id, name, op, status, elements, reused, expected },
    ran: byInput ? counted("succeeded") + counted("failed") : elements - reused,
    tasks: {
      of: programs.length > 0 ? "programs" : "partitions",
      total: Math.max(deciding.length, byInput ? (expected ?? 0) : step.partitions),
      done: counted("succeeded") + counted("reused"),
      running: counted("running"),
      failed: counted("failed"),
    },
    ownMs: programs.length > 0 ? total(worked, durationOf) : step.ownMs,
    cpuMs: total(ran, ({ program }) => program?.cpuMs),
    peakMemoryBytes: greediest?.peakMemoryBytes,
    requestedBytes: greediest?.resources?.memoryBytes || undefined,
    reasons: commonestFirst(
      deciding.flatMap(({ reasons = [] }) => reasons.map((reason): [string, number] => [reason, 1])),
    ),
  };
}

/** Several steps as one line, under the id of the first. */
export function sumOf(lines: StepLine[], name: string): StepLine {
  const sum = (of: (line: StepLine) => number): number => total(lines, of) ?? 0;
  const has = (status: Step["status"]): boolean => lines.some((line) => line.status === status);
  const rest = has("waiting") ? (has("succeeded") ? "running" : "waiting") : "succeeded";
  const greediest = greatest(lines, (line) => line.peakMemoryBytes);
  return {
    id: lines[0].id,
    name,
    op: lines[0].op,
    status: (["failed", "running", "stopped"] as const).find(has) ?? rest,
    elements: sum((line) => line.elements),
    ran: sum((line) => line.ran),
    reused: sum((line) => line.reused),
    tasks: {
      of: lines.some(({ tasks }) => tasks.of === "programs") ? "programs" : "partitions",
      total: sum(({ tasks }) => tasks.total),
      done: sum(({ tasks }) => tasks.done),
      running: sum(({ tasks }) => tasks.running),
      failed: sum(({ tasks }) => tasks.failed),
    },
    ownMs: total(lines, (line) => line.ownMs),
    cpuMs: total(lines, (line) => line.cpuMs),
    peakMemoryBytes: greediest?.peakMemoryBytes,
    requestedBytes: greediest?.requestedBytes,
    reasons: commonestFirst(lines.flatMap((line) => line.reasons)),
  };
}

function commonestFirst(reasons: StepLine["reasons"]): StepLine["reasons"] {
  const counted = rollups(
    reasons,
    (alike) => total(alike, ([, tasks]) => tasks) ?? 0,
    ([reason]) => reason,
  );
  return counted.sort((a, b) => b[1] - a[1]).slice(0, 10);
}

/** Undefined when no item has a number. */
function total<T>(items: T[], of: (item: T) => number | undefined): number | undefined {
  const numbers = items.flatMap((item) => of(item) ?? []);
  return numbers.length === 0 ? undefined : numbers.reduce((sum, number) => sum + number);
}
