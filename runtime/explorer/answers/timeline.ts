import { bisector, greatest, group, max } from "d3-array";
import type { ActionRecord } from "../../model/records.ts";
import type { Browsing } from "./browsing.ts";
import { durationOf, isProgram, type Task, tasksByStep } from "./run-tasks.ts";
import { lineOf, type TaskLine } from "./tasks.ts";

const MOST_ON_TIMELINE = 1500;

export interface Timeline {
  /** By their start. Of too many: those on the critical path, those that did not succeed, and then the longest. */
  tasks: (TaskLine & { criticalFrom?: string })[];
  total: number;
  /** For each step that runs programs, the sum of their times. */
  programMs: Record<number, number>;
  /** The run's end, the present while it goes on, or the last sign of life of one that was killed. */
  until: string;
  /** How long the tasks of the critical path held the run up, together. */
  criticalMs: number;
}

export function timeline({ readers, kept }: Browsing, name: string): Promise<Timeline> {
  return kept.of(readers, [name], "timeline", async () => {
    const reader = await readers.run(name);
    const { run } = reader;
    const tasks = [...(await tasksByStep(reader)).values()].flat();
    const steps = new Map(reader.steps.map((step) => [step.id, step]));
    const over = run.status !== "running" && run.status !== "crashed";
    const critical = criticalPath(steps, over ? tasks : [], await readers.store.actions(run.runId));
    // The steps of one pass share its id, and none of them alone held the run up.
    const passes = new Map(
      [...critical]
        .filter(([task, from]) => !isProgram(task) && from === Date.parse(task.startedAt))
        .map(([task, from]) => [task.id, from]),
    );
    const weight = (task: Task): number =>
      critical.has(task) || task.status === "failed" ? Number.MAX_SAFE_INTEGER : (durationOf(task) ?? 2 ** 50);
    const programMs: Timeline["programMs"] = {};
    for (const task of tasks.filter(isProgram))
      programMs[task.step] = (programMs[task.step] ?? 0) + (durationOf(task) ?? 0);
    const signs = [run.heartbeatAt, ...tasks.map((task) => task.endedAt ?? task.startedAt)];
    return {
      tasks: tasks
        .toSorted((a, b) => weight(b) - weight(a))
        .slice(0, MOST_ON_TIMELINE)
        .sort((a, b) => Date.parse(a.startedAt) - Date.parse(b.startedAt))
        .map((task) => {
          const from = critical.get(task) ?? passes.get(task.id);
          return {
            ...lineOf(task),
            command: undefined,
            criticalFrom: from === undefined ? undefined : new Date(from).toJSON(),
          };
        }),
      total: tasks.length,
      programMs,
      until: run.status === "running" ? new Date().toJSON() : (run.endedAt ?? max(signs) ?? run.startedAt),
      criticalMs: [...critical].reduce(
        (sum, [{ endedAt = "" }, from]) => sum + Math.max(Date.parse(endedAt) - from, 0),
        0,
      ),
    };
  });
}

/** Clocks are read on several threads or hosts, so a task may seem to start just before the one that it waited for ends. */
const SLACK_MS = 5;

type Steps = Map<number, { parents: number[]; aligned: boolean }>;

interface Timed {
  task: Task;
  start: number;
  end: number;
}

/**
 * The chain of tasks that decided when the run ended: from the last to end, back through the input that each had to wait
 * for longest. It gives each task the time from which it held the run up. A gap in the chain is a wait for cores.
 */
export function criticalPath(steps: Steps, tasks: Task[], actions: Pick<ActionRecord, "endedAt">[]): Map<Task, number> {
  const timed = tasks.flatMap((task) =>
    task.endedAt === undefined ? [] : { task, start: Date.parse(task.startedAt), end: Date.parse(task.endedAt) },
  );
  const byStep = group(timed, ({ task }) => task.step);
  const finishers = withoutFeeders(timed, steps, byStep).sort(byEnd);
  const actionEnds = actions.flatMap(({ endedAt }) => (endedAt === undefined ? [] : Date.parse(endedAt)));
  const path = new Map<Task, number>();
  for (let next = finishers.at(-1); next !== undefined && !path.has(next.task); ) {
    const { task, start } = next;
    // A task also waits for the script, which may have awaited an earlier action.
    const resumed = greatest(actionEnds.filter((end) => end <= start)) ?? -Infinity;
    const awaited = finishers[bisector(({ end }: Timed) => end).right(finishers, resumed) - 1];
    const waits = [...inputsOf(next, steps, byStep), ...(awaited && awaited.start < start ? [awaited] : [])];
    next = greatest(waits, byEnd);
    path.set(task, Math.max(start, next?.end ?? start));
  }
  return path;
}

/** A pass stays open until the last step in it is done. So a step's pass is no sign of when it ended, if it fed another. */
function withoutFeeders(timed: Timed[], steps: Steps, byStep: Map<number, Timed[]>): Timed[] {
  const feeders = new Set<Timed>();
  for (const [id, { parents, aligned }] of steps) {
    const passes = group(aligned ? (byStep.get(parents[0]) ?? []) : [], ({ task }) =>
      isProgram(task) ? -1 : task.partition,
    );
    for (const { task, start } of byStep.get(id) ?? []) {
      for (const pass of passes.get(task.partition) ?? []) if (start < pass.end) feeders.add(pass);
    }
  }
  return timed.filter((each) => !feeders.has(each));
}

/** The nearest tasks before this one that it could wait for. Steps that share its pass are looked through. */
function inputsOf({ task, start, end }: Timed, steps: Steps, byStep: Map<number, Timed[]>): Timed[] {
  const found: Timed[] = [];
  const visits = new Map<number, { input?: string; partition?: number }>([[task.step, task]]);
  for (const [id, own] of visits) {
    const { parents = [], aligned = false } = steps.get(id) ?? {};
    for (const [at, parent] of parents.entries()) {
      const partition = aligned && at === 0 ? own.partition : undefined;
      const all = (byStep.get(parent) ?? []).filter(
        (other) => (partition ?? other.task.partition) === other.task.partition,
      );
      const maker = all.filter((other) => own.input !== undefined && other.task.output === own.input);
      // A pass takes a program's output as it comes, so it may have started long before.
      const isInTime = (other: Timed): boolean =>
        isProgram(other.task)
          ? other.end <= (isProgram(task) ? start : end) + SLACK_MS
          : other.end <= start + SLACK_MS && other.start < start;
      const last = greatest((maker.length > 0 ? maker : all).filter(isInTime), byEnd);
      if (last) found.push(last);
      else if (!visits.has(parent)) visits.set(parent, { partition });
    }
  }
  return found;
}

function byEnd(a: Timed, b: Timed): number {
  return a.end - b.end || a.task.step - b.task.step;
}
