import { setTimeout as sleep } from "node:timers/promises";
import type { TaskRecord } from "../model/records.ts";
import type { StreamName } from "../programs/launchers/launcher.ts";
import { readLogPiece } from "../provenance/log-pieces.ts";
import { RunReader } from "../provenance/run-reader.ts";
import type { Store } from "../stores/store.ts";
import { findTask, NoTaskError, type TaskChoice } from "./find-task.ts";
import { type Settled, settled } from "./runs.ts";

export interface LogOptions extends Pick<TaskChoice, "attempt"> {
  /** Waits for the task to start, and answers when it has ended. */
  follow?: boolean;
  /** Gets the text as it is read, and the answer then holds none. */
  onText?(stream: StreamName, text: string): unknown;
  signal?: AbortSignal;
}

export interface Logs {
  stdout: string;
  stderr: string;
  runId: string;
  step: string;
  group?: string;
  task: string;
  attempt: number;
  status: Settled<TaskRecord>["status"];
  /** What the text lacks, or where it comes from. */
  notes: string[];
}

const STREAMS = ["stdout", "stderr"] as const;
const POLL_MS = 400;

/** What a task's program printed. */
export async function logsOf(store: Store, run: string, choice: TaskChoice, options: LogOptions = {}): Promise<Logs> {
  const { follow, signal } = options;
  const texts = { stdout: "", stderr: "" };
  const onText: NonNullable<LogOptions["onText"]> = options.onText ?? ((stream, text) => (texts[stream] += text));
  const next = { stdout: 0, stderr: 0 };
  let reader = await RunReader.open(store, run);
  for (let wanted = choice; ; reader = await RunReader.open(store, reader.run.runId)) {
    const waits = follow && reader.run.status === "running";
    const found = await findTask(reader, wanted).catch((error) => {
      if (!waits || !(error instanceof NoTaskError)) throw error;
    });
    if (found !== undefined) {
      const { step, task } = found;
      wanted = { step: `#${step.id}`, group: task.id };
      for (const stream of STREAMS) {
        for await (const text of logText(store, task, stream, next[stream])) {
          next[stream]++;
          await onText(stream, text);
        }
      }
      if (!waits || task.status !== "running") {
        const { runId, group, id, attempt } = task;
        const { status } = settled(task, reader.run);
        const notes = await notesOn(store, task);
        return { ...texts, runId, step: step.name, group, task: id, attempt, status, notes };
      }
    }
    await sleep(POLL_MS, undefined, { signal });
  }
}

/**
 * One stream of a task, as far as it is recorded now. For a task that still runs, ask again with `from` as the number of
 * texts that were given.
 */
export async function* logText(store: Store, task: TaskRecord, stream: StreamName, from = 0): AsyncGenerator<string> {
  const { runId, step, partition, id } = originOf(task);
  const pieces = task.program ? (task.program.logPieces?.[stream] ?? 0) : Infinity;
  let sequence = from || (task.program?.logPieces?.from?.[stream] ?? 0);
  for (; sequence < pieces; sequence++) {
    const text = await readLogPiece(store, { runId, step, partition, id }, stream, sequence);
    if (text === undefined) break;
    yield text;
  }
  if (sequence === 0 && task.program?.[stream]) yield task.program[stream];
}

/** The task that really ran the program. */
function originOf(task: TaskRecord): Pick<TaskRecord, "runId" | "step" | "partition" | "id"> {
  if (task.reusedFrom === undefined || task.reusedTask === undefined) return task;
  const [step, id] = task.reusedTask.split("/");
  return { runId: task.reusedFrom, step: Number(step), partition: Number.parseInt(id, 10), id };
}

export async function notesOn(store: Store, { reusedFrom, program, cacheKey }: TaskRecord): Promise<string[]> {
  // The log of a result in the cache outlasts its run.
  const isGone =
    cacheKey === undefined && reusedFrom !== undefined && program?.logPieces && !(await store.run(reusedFrom));
  const file = program?.redirects?.stdout;
  return [
    ...(reusedFrom === undefined ? [] : [`The task was reused, so this is what it printed in run ${reusedFrom}.`]),
    ...(isGone ? ["That run has been removed, so only the start and the end of a long log are left."] : []),
    ...(file === undefined ? [] : [`Its stdout went to the file ${file}.`]),
  ];
}
