import { decodeValue } from "../../codec/single-value.ts";
import { formatElementId } from "../../model/element-id.ts";
import type { PartitionRecord, StepRecord } from "../../model/records.ts";
import { StepError } from "../../model/workflow-error.ts";
import { partitionIdentity } from "../resume-key.ts";
import {
  type Failure,
  KEPT,
  type PartitionOutcome,
  type Sink,
  type Stage,
  type StageStep,
  type Task,
  type TaskResult,
} from "../stage.ts";
import { type Job, JobStopped } from "./job.ts";
import { keyOf, makerOf } from "./reuse.ts";
import type { Run } from "./run.ts";
import type { Shipped } from "./shipper.ts";
import type { StepState } from "./step-state.ts";

/** A sink as the driver asks for it. `name` keeps its accumulator updates from counting twice. */
export type SinkPlan =
  | Extract<Sink, { kind: "none" | "ranges" }>
  | { kind: "shuffle"; step: StepState; side: number; partitions: number; name: string }
  | { kind: "summary"; step: StepState; name: string };

export interface StageOutput {
  stage: number;
  /** In the order of the tasks. */
  sinks: NonNullable<TaskResult["sink"]>[];
}

/** Runs one stage, and brings the state of its steps and the record up to date. Throws unless every task finished. */
export async function runStage(
  chain: StepState[],
  tasks: Task[],
  sinkPlan: SinkPlan,
  job: Job,
  run: Run,
): Promise<StageOutput> {
  const { ledger, shipper } = run;
  const involved = "step" in sinkPlan ? [...chain, sinkPlan.step] : chain;
  const stage = stageOf(
    chain,
    sinkPlan,
    involved.map((step) => step.shipped),
    run,
  );
  const sinks = new Map<number, TaskResult["sink"]>();
  const failed = new Set<number>();
  const fail = (failure: Failure): void => {
    failed.add(failure.step);
    job.fail(stepErrorOf(failure, involved, run));
  };
  const succeeded = (): boolean => failed.size === 0 && tasks.every(({ partition }) => sinks.get(partition));
  const active = chain.filter((_, at) => tasks.some(({ start }) => start <= at));
  const shuffle = sinkPlan.kind === "shuffle" ? [sinkPlan.step] : [];
  for (const task of tasks) retract(chain.slice(task.start), task.partition, run);
  for (const step of [...active, ...shuffle]) setStatus(step, "running", run);
  try {
    const ends = await run.executor.run(stage, tasks, {
      halt: job.halt,
      cancel: run.cancel,
      failed: () => job.stop(),
      report: (reports) => {
        const sent = ledger.report(reports.filter((report) => report.kind !== "progress"));
        const progress = reports.flatMap((report) => (report.kind === "progress" ? report.outcomes : []));
        for (const outcome of progress) ledger.partition(partitionRecord(outcome, chain));
        return sent;
      },
      finishedPrograms: (key) => ledger.finishedPrograms(key),
      finished: ({ partition, outcomes, failures, sink }) => {
        accept(outcomes, chain, stage, run);
        for (const failure of failures) fail(failure);
        sinks.set(partition, sink);
        if (sink && "name" in sinkPlan) shipper.count(sink.accumulated, `${sinkPlan.name}/${partition}`);
      },
    });
    for (const end of ends) {
      shipper.count(end.accumulated);
      for (const failure of end.failures) fail(failure);
    }
  } finally {
    for (const step of active) {
      const done = tasks.every(({ partition, start }) => step.done.has(partition) || start > chain.indexOf(step));
      setStatus(step, failed.has(step.record.id) ? "failed" : done ? "succeeded" : "stopped", run);
      if (!done) job.broken.add(step);
    }
    for (const step of succeeded() ? [] : shuffle) {
      setStatus(step, failed.has(step.record.id) ? "failed" : "stopped", run);
      job.broken.add(step);
    }
  }
  if (succeeded()) return { stage: stage.id, sinks: tasks.flatMap(({ partition }) => sinks.get(partition) ?? []) };
  throw new JobStopped();
}

export function setStatus({ record, definition }: StepState, status: StepRecord["status"], { ledger }: Run): void {
  const now = new Date().toISOString();
  if (definition !== undefined && record.startedAt === undefined) ledger.offer(definition, record.id);
  Object.assign(record, {
    status,
    startedAt: record.startedAt ?? now,
    endedAt: status === "running" ? undefined : now,
  });
  ledger.step(record);
}

function stageOf(chain: StepState[], sinkPlan: SinkPlan, shipped: Shipped[], run: Run): Stage {
  const pinned = shipped.some((each) => each.pinned);
  const { provenance } = run.setting;
  const stageStep = (step: StepState): StageStep => {
    const { plan, record, shipped: own } = step;
    const target = step === chain.at(-1) && sinkPlan.kind !== "shuffle";
    // Without provenance nothing is stored, so a step is kept only where running it again would be wrong or is foreseen.
    const precious =
      plan.cached || plan.readers > 1 || ["program", "pipe", "attempt", "transform"].includes(plan.operation.kind);
    return {
      id: record.id,
      name: record.name,
      fields: record.fields,
      parents: record.parents,
      definition: step.definition,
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
    pinned,
    runsPrograms: chain.some(({ plan }) => plan.operation.kind === "program"),
    broadcasts: new Map(shipped.flatMap((each) => [...each.broadcasts])),
    // The driver's thread has the classes themselves.
    classes: pinned ? new Map() : new Map(run.shipper.classes),
    secrets: [...run.secrets],
  };
}

function accept(outcomes: PartitionOutcome[], chain: StepState[], stage: Stage, run: Run): void {
  const unfinished: PartitionRecord[] = [];
  const behind: StepState[] = [];
  for (const outcome of outcomes) {
    const at = chain.findIndex(({ record }) => record.id === outcome.step);
    const step = chain[at];
    const { partition, accumulated } = outcome;
    step.holdsFiles ||= outcome.unfitForReuse;
    const record = partitionRecord(outcome, chain);
    if (!outcome.complete) {
      unfinished.push(record);
      behind.push(step);
      run.ledger.partition(record);
      continue;
    }
    const leansOn = outcome.leans ? step.parents[0].done.get(partition)?.record.identity : undefined;
    record.identity = partitionIdentity(
      outcome.digest,
      leansOn,
      outcome.holdsInstances ? makerOf(step, partition) : undefined,
    );
    if (accumulated.length > 0) record.accumulated = accumulated;
    if (partition === 0 && step.shuffled?.accumulated.length) record.accumulatedBefore = step.shuffled.accumulated;
    const kept = { step: outcome.step, partition, blocks: { stage: stage.id, partition, channel: KEPT } };
    step.done.set(partition, { record, kept: stage.steps[at].kept ? async () => kept : undefined });
    run.shipper.count(accumulated, `${outcome.step}/${partition}`);
    run.ledger.partition(record, outcome.unfitForReuse ? undefined : keyOf(step, partition));
  }
  for (const [at, step] of behind.entries()) step.unfinished.set(unfinished[at].partition, unfinished.slice(at));
}

function partitionRecord(outcome: PartitionOutcome, chain: StepState[]): PartitionRecord {
  const { step, partition, attempt, complete, count, reused, chunks } = outcome;
  const groups = chain.find(({ record }) => record.id === step)?.shuffled?.groups;
  return { runId: chain[0].record.runId, step, partition, attempt, complete, count, reused, chunks, groups };
}

/** A step that runs again may number its elements anew, so what was derived from its unfinished part is withdrawn. */
function retract(steps: StepState[], partition: number, run: Run): void {
  for (const step of steps) {
    for (const record of step.unfinished.get(partition) ?? []) {
      if (record.count === 0) continue;
      Object.assign(record, { attempt: "", count: 0, reused: 0, chunks: [] });
      run.ledger.partition({ ...record });
    }
    step.unfinished.delete(partition);
  }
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
