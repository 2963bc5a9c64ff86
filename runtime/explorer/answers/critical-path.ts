import { bisector, greatest, group } from "d3-array";
import type { ActionRecord } from "../../model/records.ts";
import { isProgram, type Task } from "./run-tasks.ts";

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
