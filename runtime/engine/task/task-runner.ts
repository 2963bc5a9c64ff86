import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { decodeValue, encodeValue } from "../../codec/single-value.ts";
import type { NarrowOperation } from "../../dataset/plan.ts";
import { isNarrow, isShuffle, traitsOf } from "../../dataset/traits.ts";
import { Contents } from "../../files/contents.ts";
import type { FileGroup } from "../../files/file-group.ts";
import { formatElementId } from "../../model/element-id.ts";
import type { TaskRecord } from "../../model/records.ts";
import { copiesOf } from "../copies.ts";
import { errorRecord } from "../error-record.ts";
import { mapPartition, pipe, transform } from "../operators/coarse.ts";
import { type Cursor, eachInput, type Waiting } from "../operators/each-input.ts";
import { elementwise } from "../operators/elementwise.ts";
import { head, loaded } from "../operators/heads.ts";
import { AdditionLog } from "../recall/additions.ts";
import { needsAdditionLog, timeByElement } from "../recall/by-element.ts";
import { Secrets } from "../secrets.ts";
import { dealRanges, writeShuffle } from "../shuffle/write-shuffle.ts";
import type { RunSetting, Stage, StageEnd, StepWork, Task, TaskHost, TaskResult } from "../stage.ts";
import { summarizer } from "../summaries.ts";
import { runFlow } from "./flow.ts";
import { WorkRestorer } from "./restore-work.ts";
import { type Batch, type Gate, type Inputs, readKept, StepScope, type TaskScope } from "./scope.ts";
import { Tally } from "./tally.ts";
import { TaskOutput } from "./task-output.ts";
import { Transformers } from "./transformers.ts";

interface RunningStep {
  scope: StepScope;
  tally: Tally;
  work: StepWork;
  keptState(): boolean;
}

/** Runs the tasks of one run in one thread or process. Every executor uses it, so they cannot differ in lineage. */
export class TaskRunner {
  private readonly setting: RunSetting;
  private readonly contents: Contents;
  private readonly restorer: WorkRestorer;
  /** What the tasks of each stage share here. */
  private readonly stages = new Map<number, { transformers: Transformers; gates: Map<number, Gate> }>();

  constructor(setting: RunSetting, contents: Contents = new Contents(setting)) {
    this.setting = setting;
    this.contents = contents;
    this.restorer = new WorkRestorer(contents);
  }

  /** A failure of the user's code is in the result. It rejects only when the host or a shipment fails. */
  async run(stage: Stage, task: Task, host: TaskHost): Promise<TaskResult> {
    const shared = this.stages.get(stage.id) ?? { transformers: new Transformers(), gates: new Map() };
    this.stages.set(stage.id, shared);
    const { setting, contents } = this;
    contents.secretFiles.searchFor(stage.secrets);
    const own = {
      attempt: randomUUID().slice(0, 8),
      secrets: new Secrets(stage.secrets),
      failures: [],
      pending: new Map(),
    };
    const scope: TaskScope = { setting, contents, stage, ...task, host, ...shared, ...own };
    await this.restorer.loadClasses(stage);
    const reading = new StepScope(scope, stage.steps[0], undefined);
    if (task.partial) reading.cutShort();
    const steps: RunningStep[] = [];
    for (const step of stage.steps.slice(task.start)) {
      const tally = new Tally();
      const restored = await this.restorer.work(step.work, stage, tally);
      if (needsAdditionLog(step, restored.work, stage)) tally.log = new AdditionLog();
      steps.push({ scope: new StepScope(scope, step, steps.at(-1)?.scope ?? reading), tally, ...restored });
    }
    const output = new TaskOutput(scope);
    const startedAt = new Date().toISOString();
    const noted = steps.filter(({ work }) => !traitsOf(work.operation).runsPrograms).map((each) => each.scope);
    for (const { step } of noted) noteTask(scope, step.id, { status: "running", startedAt });
    let trails: string[] | undefined;
    let sink: TaskResult["sink"];
    let elementMs: TaskResult["elementMs"] = [];
    const timed = [...noted];
    try {
      if (stage.flows) trails = await runFlow(steps, reading, output);
      const made = stage.flows ? [nothing()] : fused(steps, reading, output);
      sink = await this.drain(made[made.length - 1], steps.at(-1)?.scope ?? reading, timed);
      // A step that has failed may have stopped pulling. Those before it do not depend on it.
      if (setting.keepGoing) for (const rest of made.slice(1).reverse()) for await (const _ of rest);
      elementMs = steps.flatMap(timeByElement);
      for (const { scope: each, ended } of output.steps) {
        if (noted.includes(each)) noteTask(scope, each.step.id, endOf(each, ended, startedAt));
      }
    } finally {
      await output.close();
    }
    const outcomes = output.steps.map((each, at) => each.outcome(steps[at].tally.drain()));
    const { partition } = task;
    const ownMs = timed.map(({ step, time }): [number, number] => [step.id, time.ms]);
    const { failures } = scope;
    return { partition, outcomes, failures, ownMs, elementMs, sink, trails: stage.announces ? trails : undefined };
  }

  /** Destroys the transformers that the stage started here. */
  async endStage(stage: number): Promise<StageEnd> {
    const transformers = this.stages.get(stage)?.transformers ?? new Transformers();
    this.stages.delete(stage);
    return transformers.destroy();
  }

  /** Pulls the last step's elements through the stage, into its sink. A shuffle there joins the `timed` steps. */
  private async drain(inputs: Inputs, last: StepScope, timed: StepScope[]): Promise<TaskResult["sink"]> {
    const { stage, feed } = last.task;
    const { sink } = stage;
    if (sink.kind === "none" || sink.kind === "ranges") {
      for await (const _ of inputs);
      if (sink.kind === "ranges" && feed.kind === "rows") await dealRanges(feed.from, sink, last.task);
      return last.whole ? { accumulated: [] } : undefined;
    }
    const tally = new Tally();
    const scope = new StepScope(last.task, sink.step, last);
    const { work } = await this.restorer.work(sink.step.work, stage, tally);
    const { operation } = work;
    if (sink.kind === "shuffle") timed.push(scope);
    try {
      const elements = inputsFor(scope, inputs);
      const { result, groups } =
        sink.kind === "shuffle" && isShuffle(operation)
          ? await scope.time.during(() => writeShuffle(operation, sink, elements, scope))
          : { result: await this.summarize(work.summary, elements, scope), groups: undefined };
      const files: FileGroup[] = [];
      const encoded = result === undefined ? undefined : encodeValue(result, files);
      await this.contents.keep(files);
      return scope.whole ? { result: encoded, groups, accumulated: tally.drain() } : undefined;
    } catch (error) {
      return void scope.fail(error);
    }
  }

  private async summarize(summary: StepWork["summary"], inputs: Inputs, scope: StepScope): Promise<unknown> {
    if (summary === undefined) throw new Error("A stage ends in a summary that did not come with it.");
    const summing = await summarizer(summary, this.contents);
    const addFrom = (cursor: Cursor, values: readonly unknown[]): Waiting => {
      for (let i = cursor.at; i < values.length; cursor.at = ++i) {
        const added = summing.add(values[i]);
        if (added instanceof Promise) return added;
      }
      return undefined;
    };
    for await (const input of inputs) {
      await eachInput(input, scope, (cursor) => addFrom(cursor, input.values), { step: scope.step.id });
    }
    return scope.whole ? summing.partial() : undefined;
  }
}

/**
 * Each step pulls batches from the one before, so a batch passes through all of them while it is fresh.
 * Gives what the task reads, and then what each step makes.
 */
function fused(steps: RunningStep[], reading: StepScope, output: TaskOutput): Inputs[] {
  const { feed } = reading.task;
  const made = [feed.kind === "parent" ? untilHalted(readKept(feed.from, reading.task), reading) : nothing()];
  for (const [at, { scope, tally, work }] of steps.entries()) {
    const { operation, schema } = work;
    const batches = isNarrow(operation)
      ? narrow(operation, inputsFor(scope, made[at]), scope, tally)
      : untilHalted(head(operation, feed, scope), scope);
    const recorded = output.record(scope.time.making(batches), scope, schema, tally.log);
    made.push(reading.task.setting.keepGoing ? keptOpen(recorded) : recorded);
  }
  return made;
}

/** A loop that is left early does not end it, so a later loop gets the rest. */
function keptOpen(inputs: Inputs): Inputs {
  const iterator = inputs[Symbol.asyncIterator]();
  return { [Symbol.asyncIterator]: () => ({ next: () => iterator.next() }) };
}

function narrow(operation: NarrowOperation, inputs: Inputs, scope: StepScope, tally: Tally): AsyncIterable<Batch> {
  switch (operation.kind) {
    case "program":
      throw new Error("A program runs only in a stage that flows.");
    case "mapPartitions":
      return mapPartition(operation, inputs, scope);
    case "pipe":
      return pipe(operation, inputs, scope);
    case "transform":
      return transform(operation, inputs, scope, tally);
    case "files":
      return loaded(async () => (await import("../operators/map-files.ts")).mapFiles(operation.fn, inputs, scope));
    case "records":
      return loaded(async () => (await import("../operators/read-groups.ts")).readGroups(operation, inputs, scope));
    default:
      return elementwise(operation, inputs, scope, tally);
  }
}

/** The start of a task stops reading when it is halted. */
async function* untilHalted<T>(items: AsyncIterable<T>, scope: StepScope): AsyncGenerator<T> {
  for await (const item of items) {
    if (scope.halted && scope.whole) return scope.cutShort();
    yield item;
    if (scope.halted && !scope.whole) return;
  }
}

/** A halted step skips what comes, but goes on pulling, so that what the steps before it made gets recorded. */
async function* inputsFor(scope: StepScope, inputs: Inputs): Inputs {
  const { start, stage, contents } = scope.task;
  // What is read back from a block is a copy already.
  const copying = scope.step.copiesInputs && start < stage.steps.length && scope.step !== stage.steps[start];
  for await (const input of scope.time.waitingFor(inputs)) {
    if (scope.halted) scope.cutShort();
    else yield copying ? { ...input, values: await copiesOf(input, contents) } : input;
  }
}

async function* nothing(): Inputs {}

type TaskState = Pick<TaskRecord, "status" | "startedAt" | "endedAt" | "error">;

function noteTask({ setting, partition, attempt, host, pending }: TaskScope, step: number, state: TaskState): void {
  const id = `${partition}-${attempt}`;
  const record = { runId: setting.runId, step, id, partition, attempt: host.attempt, host: hostname(), ...state };
  pending.set(`${step}/${id}`, { kind: "task", record });
}

function endOf(scope: StepScope, ended: boolean, startedAt: string): TaskState {
  const times = { startedAt, endedAt: new Date().toISOString() };
  const failure = scope.task.failures.find(({ step }) => step === scope.step.id);
  if (failure === undefined) return { ...times, status: ended && scope.whole ? "succeeded" : "cancelled" };
  const { setting, contents } = scope.task;
  const element = failure.element && formatElementId({ runId: setting.runId, ...failure.element });
  return { ...times, status: "failed", error: { ...errorRecord(decodeValue(failure.cause, contents)), element } };
}
