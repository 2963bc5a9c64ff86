import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { readFrames } from "../../engine/frames.ts";
import { KEPT, type Report, type Stage, type Task, type TaskResult } from "../../engine/stage.ts";
import { TaskRunner } from "../../engine/task/task-runner.ts";
import { Contents } from "../../files/contents.ts";
import { completeTask } from "./attempt.ts";
import { committedTask, StageFolder } from "./stage-folder.ts";
import { StageWatcher } from "./stage-watcher.ts";

/** One task whose function gives what each attempt is told to, as one that draws random numbers would. */
function oneTask() {
  const workspace = mkdtempSync(join(tmpdir(), "rastro-attempt-"));
  onTestFinished(() => rmSync(workspace, { recursive: true }));
  const folders = { workspace, repository: undefined, baseDir: workspace, scriptDir: undefined };
  const setting = { ...folders, runId: "r", provenance: true, keepGoing: false, parallelism: 1 };
  const [given, folder] = [1, 2].map((stage) => new StageFolder(workspace, stage));
  for (const each of [given, folder]) each.create();
  given.begin(0).commit();
  const from = { step: 1, partition: 0, blocks: { stage: 1, partition: 0, channel: KEPT } };
  const task: Task = {
    partition: 0,
    start: 0,
    again: false,
    partial: false,
    feed: { kind: "parent", from, offset: 0 },
  };
  const stageOf = (fn: () => unknown): Stage => {
    const work = { kind: "pinned", value: { operation: { kind: "mapPartitions", fn } } } as const;
    const step = { id: 2, name: "draw", parents: [1], work, recorded: "all", kept: true, versioned: false } as const;
    const shared = { broadcasts: new Map(), classes: new Map(), secrets: [] };
    return {
      id: 2,
      steps: [{ ...step, parents: [1] }],
      sink: { kind: "none" },
      runsOn: "worker",
      flows: false,
      announces: false,
      ...shared,
    };
  };
  const attempt = (fn: () => unknown) =>
    completeTask({
      ...{ setting, task, stage: stageOf(fn), runner: new TaskRunner(setting), store: undefined },
      shuffled: { path: "", blocks: [] },
      asOnDriver: (report) => report,
    });
  async function outcome() {
    const [reports, results]: [Report[], TaskResult[]] = [[], []];
    const { signal } = new AbortController();
    const watcher = new StageWatcher(setting, stageOf(Array), [task], folder, {
      ...{ halt: signal, cancel: signal, failed() {} },
      report: async (more) => void reports.push(...more),
      finished: (result) => void results.push(result),
    });
    await watcher.poll();
    const values = [];
    const frames = committedTask(workspace, { stage: 2, partition: 0 }).blocks(KEPT);
    for await (const page of readFrames(frames, 2, new Contents(setting))) values.push(...page);
    const records = reports.flatMap((report) => (report.kind === "task" ? [report.record] : []));
    const statuses = Object.fromEntries(records.map(({ attempt, status }) => [attempt, status]));
    const chunkAttempts = new Set(reports.flatMap((report) => (report.kind === "chunk" ? [report.attempt] : [])));
    return { values, results, statuses, chunkAttempts };
  }
  return { attempt, outcome };
}

test("a task that Spark runs again after it has finished keeps its first output", async () => {
  const { attempt, outcome } = oneTask();
  await attempt(() => ["first"]);
  await attempt(() => ["second"]);
  const { values, statuses } = await outcome();
  expect(values).toEqual(["first"]);
  expect(statuses).toEqual({ 1: "succeeded" });
});

test("of two attempts at once, only the first to finish gives elements, chunks and a result", async () => {
  const { attempt, outcome } = oneTask();
  const quick = setTimeout(1).then(() => attempt(() => ["quick"]));
  await attempt(() => quick.then(() => ["slow", "and longer"]));
  const { values, results, statuses, chunkAttempts } = await outcome();
  expect(values).toEqual(["quick"]);
  expect(results).toMatchObject([{ outcomes: [{ count: 1, complete: true }] }]);
  expect([...chunkAttempts]).toEqual([results[0].outcomes[0].attempt]);
  expect(statuses).toEqual({ 1: "failed", 2: "succeeded" });
});
