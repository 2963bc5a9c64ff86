import { partitionIdentity } from "../../cache/keys.ts";
import { decodeValue } from "../../codec/single-value.ts";
import { needsWorker, traitsOf } from "../../dataset/traits.ts";
import { formatElementId } from "../../model/element-id.ts";
import type { PartitionRecord, StepRecord } from "../../model/records.ts";
import { StepError } from "../../model/workflow-error.ts";
import { byElementOf } from "../recall/recall.ts";
import { type Calls, recordUnfinished } from "../recall/unfinished.ts";
import { HOLDS_SECRET } from "../secrets.ts";
import {
  type Failure,
  KEPT,
  type PartitionOutcome,
  type Sink,
  type Stage,
  type StageListener,
  type StageStep,
  type Task,
  type TaskResult,
} from "../stage.ts";
import { type Adder, obstacleToStoring } from "./accumulators.ts";
import type { ActionState } from "./action-state.ts";
import { makerOf, recordFinished } from "./reuse.ts";
import type { Run } from "./run.ts";
import type { Claim, StepState } from "./step-state.ts";
import { explainUnmatched } from "./unmatched-join.ts";

/** A sink as the driver asks for it. `adder` keeps its accumulator updates from counting twice. */
export type SinkPlan =
  | Extract<Sink, { kind: "none" | "ranges" }>
  | { kind: "shuffle"; step: StepState; side: number; partitions: number; adder: Adder }
  | { kind: "summary"; step: StepState; adder: Adder };

export interface StageOutput {
  stage: number;
  /** In the order of the tasks. */
  sinks: NonNullable<TaskResult["sink"]>[];
}

export interface ClaimedTask {
  task: Task;
  claim: Claim;
  /** The claim whose task it follows. */
  source?: Claim;
}

export interface StagePlan {
  chain: StepState[];
  claims: Claim[];
  /** One for each claim. It resolves when the task can start, or with nothing if there will be none. */
  tasks: Promise<ClaimedTask | undefined>[];
  sink: SinkPlan;
}

/**
 * Runs one stage's tasks as they become ready, brings the state of its steps and the record up to date, and ends every
 * claim. It gives nothing unless the sink got every partition.
 */
export async function runStage(plan: StagePlan, action: ActionState, run: Run): Promise<StageOutput | undefined> {
  const { chain, claims, sink: sinkPlan } = plan;
  const { recorder, shipper, forecast } = run;
  const involved = "step" in sinkPlan ? [...chain, sinkPlan.step] : chain;
  const shuffle = sinkPlan.kind === "shuffle" ? [sinkPlan.step] : [];
  const needed = sinkPlan.kind === "none" ? chain.at(-1) : undefined;
  const started = new Map<number, ClaimedTask>();
  const sinks = new Map<number, TaskResult["sink"]>();
  const failed = new Set<number>();
  let stage: Stage | undefined;

  const fail = (failure: Failure): void => {
    failed.add(failure.step);
    action.fail(stepErrorOf(failure, involved, run));
  };
  const listenerFor = (running: Stage): StageListener => ({
    halt: action.halt,
    cancel: run.cancel,
    failed: () => action.stop(),
    report: (reports) => {
      const sent = recorder.report(reports.filter((report) => report.kind !== "progress"));
      const progress = reports.flatMap((report) => (report.kind === "progress" ? report.outcomes : []));
      for (const outcome of progress) recorder.partition(partitionRecord(outcome, chain));
      return sent;
    },
    earlier: (search) => run.earlier.program(search),
    wouldRun: forecast && (({ step, group }, reasons) => forecast.wouldRun(step.id, group, reasons)),
    announce: (partition, element) => started.get(partition)?.claim.announce(element),
    follow: (partition, seen) => {
      const { claim, source } = started.get(partition) ?? {};
      if (!claim || !source) throw new Error(`Partition ${partition} has no task to follow.`);
      return claim.follow(source, seen);
    },
    finished: ({ partition, outcomes, failures, ownMs, elementMs, sink, trails = [] }) => {
      const claim = started.get(partition)?.claim;
      if (claim === undefined) throw new Error(`Partition ${partition} ended before it had started.`);
      for (const [id, ms] of ownMs) {
        const record = involved.find((step) => step.record.id === id)?.record;
        if (record) record.ownMs = Math.round(1000 * ((record.ownMs ?? 0) + ms)) / 1000;
      }
      const times = new Map(elementMs);
      for (const outcome of outcomes) accept(outcome, { ms: times.get(outcome.step), failures }, claim, running, run);
      for (const failure of failures) fail(failure);
      sinks.set(partition, sink);
      if (sink && "adder" in sinkPlan) shipper.accumulators.count(sink.accumulated, sinkPlan.adder, partition);
      claim.trails = trails;
      // A summary fails under the id of the step that it reads.
      const sinkId = "step" in sinkPlan ? sinkPlan.step.record.id : undefined;
      claim.end({ failed: failures.map(({ step }) => step).filter((id) => id !== sinkId), needed });
    },
  });
  const pending = plan.tasks.map(async (coming, at) => {
    const ready = await coming;
    if (ready === undefined) claims[at].end({ needed });
    return ready;
  });
  const ordered = involved.some((step) => step.ordered);
  const tasks = (async function* (): AsyncGenerator<Task> {
    for await (const ready of ordered ? pending : asTheyCome(pending)) {
      if (action.halt.aborted) return;
      if (ready === undefined) continue;
      started.set(ready.task.partition, ready);
      for (const step of [...ready.claim.steps, ...shuffle]) {
        if (step.record.status !== "running") setStatus(step, "running", run);
      }
      yield ready.task;
    }
  })();

  try {
    // A stage is made only once it has a task, since only then are the groups given as `with` known.
    const first = await tasks.next();
    if (first.done) return undefined;
    stage = stageOf(chain, sinkPlan, involved, run);
    for (const end of await run.executor.run(stage, startingWith(first.value, tasks), listenerFor(stage))) {
      shipper.accumulators.count(end.accumulated);
      for (const failure of end.failures) fail(failure);
    }
    for (const step of chain) if (step.unmatched) await explainUnmatched(step, run);
    const whole = claims.flatMap(({ partition }) => sinks.get(partition) ?? []);
    if (failed.size === 0 && whole.length === claims.length) return { stage: stage.id, sinks: whole };
    for (const step of shuffle) setStatus(step, failed.has(step.record.id) ? "failed" : "stopped", run);
    return undefined;
  } catch (error) {
    action.stop();
    throw error;
  } finally {
    await Promise.all(pending);
    for (const claim of claims) claim.end({ needed });
    for (const step of chain) {
      const own = claims.filter(({ steps }) => steps.includes(step));
      if (failed.has(step.record.id)) setStatus(step, "failed", run);
      else if (own.length === 0 || step.claims.size > 0) continue;
      else if (own.every(({ partition }) => step.done.has(partition))) setStatus(step, "succeeded", run);
      else if (step.record.status === "running") setStatus(step, "stopped", run);
    }
  }
}

export function setStatus({ record }: StepState, status: StepRecord["status"], { recorder }: Run): void {
  const now = new Date().toISOString();
  Object.assign(record, {
    status,
    startedAt: record.startedAt ?? now,
    endedAt: status === "running" ? undefined : now,
  });
  recorder.step(record);
}

function stageOf(chain: StepState[], sinkPlan: SinkPlan, involved: StepState[], run: Run): Stage {
  const shipped = involved.map((step) => step.shipped);
  const last = chain.at(-1);
  const runsOn = threadOf(involved, sinkPlan, run);
  const { provenance } = run.setting;
  const stageStep = (step: StepState): StageStep => {
    const { plan, record, shipped: own } = step;
    const target = step === last && sinkPlan.kind !== "shuffle";
    // Without provenance nothing is stored, so a step is kept only where running it again would be wrong or is foreseen.
    const precious = plan.cached || step.use.readers > 1 || (traitsOf(plan.operation).once ?? false);
    return {
      id: record.id,
      name: record.name,
      fields: record.fields,
      parents: record.parents,
      program: step.program,
      shared: step.shared,
      copiesInputs: step.copiesInputs,
      work: own.shipment ? { kind: "shipped", shipment: own.shipment } : { kind: "pinned", value: step.work },
      recorded: !provenance ? "nothing" : record.ignored ? "lineage" : "all",
      kept: provenance || target || precious || (plan.versioned ?? false),
      versioned: (plan.versioned ?? false) && !record.ignored,
    };
  };
  return {
    id: run.nextStage(),
    steps: chain.map(stageStep),
    sink: "step" in sinkPlan ? { ...sinkPlan, step: stageStep(sinkPlan.step) } : sinkPlan,
    runsOn,
    flows: last?.flows ?? false,
    // What is announced stays in the driver's memory until the stage ends, so it must let a program start sooner.
    announces: run.executor.linksTasks && last?.flows === true && last.use.feedsProgram,
    broadcasts: new Map(shipped.flatMap((each) => [...each.broadcasts])),
    // The driver's thread has the classes themselves.
    classes: new Map(runsOn === "worker" ? run.shipper.classes : []),
    secrets: [...run.secrets],
  };
}

function threadOf(steps: StepState[], sink: SinkPlan, { executor }: Run): Stage["runsOn"] {
  if (steps.some(({ shipped }) => shipped.pinned)) return "script";
  // A class that a step takes along is the user's code too.
  const plain = sink.kind === "none" && steps.every(({ plan, work }) => !needsWorker(plan) && !work.classes);
  return plain && executor.runsPinned ? "driver" : "worker";
}

function accept(outcome: PartitionOutcome, calls: Calls, claim: Claim, stage: Stage, run: Run): void {
  const { partition, accumulated } = outcome;
  const step = claim.steps.find(({ record }) => record.id === outcome.step);
  if (step === undefined) throw new Error(`A task gave the step ${outcome.step}, which it was not to run.`);
  step.holdsFiles ||= outcome.holdsFiles;
  const record = partitionRecord(outcome, [step]);
  const blocks = { stage: stage.id, partition, channel: KEPT };
  const kept = stage.steps.find(({ id }) => id === outcome.step)?.kept
    ? { step: outcome.step, partition, blocks }
    : undefined;
  if (!outcome.complete) {
    claim.parts.set(step, { record, kept, lost: outcome.lost });
    recordUnfinished(step, record, { outcome, calls, claim }, run);
    return;
  }
  if (outcome.unmatched) step.unmatched = (step.unmatched ?? new Set<number>()).add(partition);
  const parent = outcome.refersToParent ? step.parents[0].done.get(partition)?.record.identity : undefined;
  record.identity = partitionIdentity(
    outcome.digest,
    parent,
    outcome.holdsInstances ? makerOf(step, partition) : undefined,
  );
  if (outcome.holdsDates) record.holdsDates = true;
  const before = (partition === 0 && step.shuffled?.accumulated) || [];
  const unstored = obstacleToStoring([...before, ...accumulated], run.secrets);
  if (unstored !== undefined) record.notReusable = unstored;
  if (unstored === undefined && accumulated.length > 0) record.accumulated = accumulated;
  if (unstored === undefined && before.length > 0) record.accumulatedBefore = before;
  step.done.set(partition, { record, kept: kept && (async () => kept) });
  run.shipper.accumulators.count(accumulated, { step: outcome.step, phase: "step" }, partition);
  // The record of such a partition is not the whole truth: it has masks, or names files that may be gone later.
  if (outcome.masked) record.notReusable = HOLDS_SECRET;
  else if (outcome.holdsFiles && !step.program) record.notReusable = "it gives file groups";
  if (record.notReusable !== undefined) run.recorder.partition(record);
  else recordFinished(step, Object.assign(record, { byElement: byElementOf(step, partition, calls.ms) }), run);
}

function partitionRecord(outcome: PartitionOutcome, chain: StepState[]): PartitionRecord {
  const { step, partition, attempt, complete, count, reused, chunks } = outcome;
  const groups = chain.find(({ record }) => record.id === step)?.shuffled?.groups;
  return { runId: chain[0].record.runId, step, partition, attempt, complete, count, reused, chunks, groups };
}

function stepErrorOf({ step, element, subject, cause }: Failure, involved: StepState[], run: Run): StepError {
  const { record } = involved.findLast((each) => each.record.id === step) ?? involved[0];
  return new StepError({
    step: record.name,
    stepId: record.id,
    site: record.site,
    subject,
    element: element && formatElementId({ runId: run.setting.runId, ...element }),
    cause: decodeValue(cause, run.contents),
  });
}

async function* asTheyCome<T>(promises: Promise<T>[]): AsyncGenerator<T> {
  const come: T[] = [];
  let wake = (): void => {};
  for (const promise of promises) void promise.then((value) => come.push(value) && wake());
  for (const at of promises.keys()) {
    while (at >= come.length) await new Promise<void>((resolve) => (wake = resolve));
    yield come[at];
  }
}

async function* startingWith<T>(first: T, rest: AsyncIterable<T>): AsyncGenerator<T> {
  yield first;
  yield* rest;
}
