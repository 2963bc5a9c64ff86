import { max } from "d3-array";
import type { Browsing } from "./browsing.ts";
import { criticalPath } from "./critical-path.ts";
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
