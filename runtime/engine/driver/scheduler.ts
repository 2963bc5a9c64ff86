import { decodeValue, encodeValue } from "../../codec/single-value.ts";
import { isShuffle } from "../../dataset/plan.ts";
import { FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import { StepError } from "../../model/workflow-error.ts";
import { readFrames } from "../frames.ts";
import { ordering } from "../order.ts";
import type { KeySample } from "../shuffle/write-shuffle.ts";
import type { Task } from "../stage.ts";
import { feedOf, neededOf } from "./feeds.ts";
import { type Job, JobStopped } from "./job.ts";
import { inputsOfKeys, reusedByPartition, reusePartitions } from "./reuse.ts";
import type { Run } from "./run.ts";
import { runStage, type SinkPlan, type StageOutput, setStatus } from "./run-stage.ts";
import {
  allPartitions,
  countsOf,
  fusesWithParent,
  keptPartition,
  type Shuffled,
  type StepState,
  sharesThread,
} from "./step-state.ts";

/** Cuts the plan of one action into stages, and runs each once its inputs are there. Independent branches run at once. */
export class Scheduler {
  private readonly run: Run;
  private readonly job: Job;

  constructor(run: Run, job: Job) {
    this.run = run;
    this.job = job;
  }

  /** Sees to it that the partitions have been computed, and can be read back. */
  async keep(step: StepState, partitions: number[] = allPartitions(step)): Promise<void> {
    await this.compute(step, partitions, { kind: "none" });
  }

  /** Passes the partitions into a sink. Only those steps run that no earlier stage has kept. */
  async compute(target: StepState, wanted: number[], sink: SinkPlan): Promise<StageOutput> {
    if ("step" in sink && !sharesThread(sink.step, target)) await this.keep(target, wanted);
    if (this.run.resume) for (const step of chainTo(target, wanted)) await this.reuse(step, wanted);
    for (;;) {
      const chain = chainTo(target, wanted);
      const pending = wanted.filter((partition) => sink.kind !== "none" || !isKept(target, partition));
      if (pending.length === 0) return { stage: -1, sinks: [] };
      if (this.job.halt.aborted || chain.some((step) => this.job.broken.has(step))) throw new JobStopped();
      await this.job.all(
        chain.map((step, at) => this.prepareInputs(step, at === 0 ? fromStart(chain, pending) : undefined)),
      );
      // Another stage may have taken some of the steps meanwhile. Each runs once, so this one waits and plans again.
      const busy = chain.find((step) => step.running !== undefined);
      if (busy !== undefined) await busy.running;
      else if (chainTo(target, wanted).length === chain.length) return this.claim(chain, target, pending, sink);
    }
  }

  async *values(step: StepState, partition: number): AsyncGenerator<unknown[]> {
    const kept = await keptPartition(step, partition);
    yield* readFrames(this.run.executor.read(kept.blocks), kept.step, this.run.contents);
  }

  private claim(chain: StepState[], target: StepState, partitions: number[], sink: SinkPlan): Promise<StageOutput> {
    const { job, run } = this;
    if (job.halt.aborted || chain.some((step) => job.broken.has(step))) throw new JobStopped();
    const taskOf = async (partition: number): Promise<Task> => {
      const start = chain.findLastIndex((step) => isKept(step, partition)) + 1;
      const reusing = run.resume || chain.some((step) => step.unfinished.has(partition));
      if (start < chain.length) {
        return {
          partition,
          start,
          reusing,
          feed: await this.blaming(chain[start], feedOf(chain[start], partition, run)),
        };
      }
      return {
        partition,
        start,
        reusing,
        feed: { kind: "parent", from: await keptPartition(target, partition), offset: 0 },
      };
    };
    const output = (async () => {
      const tasks: Task[] = [];
      for (const partition of partitions) tasks.push(await taskOf(partition));
      return runStage(chain, tasks, sink, job, run);
    })();
    const running = Promise.allSettled([output]).then(() => {
      for (const step of chain) step.running = undefined;
    });
    for (const step of chain) step.running = running;
    return output;
  }

  /** `wanted` is given for the first step of a stage: the partitions for which it must read its parents. */
  private async prepareInputs(step: StepState, wanted: number[] | undefined): Promise<void> {
    const { operation } = step.plan;
    const work: Promise<void>[] = [];
    if (operation.kind === "program" && step.parents.length > 1) work.push(this.share(step));
    if (wanted !== undefined && wanted.length > 0) {
      if (isShuffle(operation)) work.push(this.shuffle(step));
      else work.push(...neededOf(step, wanted).map((partitions, at) => this.keep(step.parents[at], partitions)));
    }
    await this.job.all(work);
  }

  /** Finds the one group that a program was given as `with`. */
  private async share(step: StepState): Promise<void> {
    const parent = step.parents[1];
    await this.keep(parent);
    if (step.shared !== undefined) return;
    const counts = countsOf(parent);
    const partition = counts.indexOf(1);
    const total = counts.reduce((sum, count) => sum + count);
    if (total === 1) {
      for await (const [group] of this.values(parent, partition)) {
        if (group instanceof FileGroup) step.shared = { bytes: encodeValue(group), partition };
      }
    }
    if (step.shared !== undefined) return;
    const has = total === 1 ? "holds something else" : `has ${total} elements`;
    const error = new InputError(`"with" takes a dataset of one file group, and "${parent.record.name}" ${has}.`);
    await this.blaming(step, Promise.reject(error));
  }

  /** Runs the first half of a shuffle, once. */
  private async shuffle(step: StepState): Promise<void> {
    while (step.shuffling !== undefined) await step.shuffling;
    if (step.shuffled !== undefined) return;
    if (this.job.broken.has(step)) throw new JobStopped();
    const written = this.writeShuffle(step).then((shuffled) => {
      step.shuffled = shuffled;
    });
    step.shuffling = Promise.allSettled([written]).then(() => {
      step.shuffling = undefined;
    });
    await written;
  }

  private async writeShuffle(step: StepState): Promise<Shuffled> {
    const { id, partitions } = step.record;
    const { operation } = step.plan;
    const outputs = await this.job.all(
      step.parents.map((parent, side) =>
        this.compute(parent, allPartitions(parent), {
          kind: "shuffle",
          step,
          side,
          partitions,
          name: `${id}/side ${side}`,
        }),
      ),
    );
    const tasksOf = ({ stage, sinks }: StageOutput): Shuffled["sides"][number] =>
      sinks.map((_, partition) => ({ stage, partition }));
    const accumulated = outputs.flatMap(({ sinks }) => sinks.flatMap((sink) => sink.accumulated));
    const shuffled = { sides: outputs.map(tasksOf), accumulated };
    if (operation.kind === "combine")
      return { ...shuffled, groups: outputs[0].sinks.flatMap((sink) => sink.groups ?? []) };
    if (operation.kind !== "sort" || partitions === 1) return shuffled;
    const { ascending } = operation;
    const samples = outputs[0].sinks.flatMap(({ result }) =>
      result ? [decodeValue(result, this.run.contents) as KeySample] : [],
    );
    const tasks = tasksOf(outputs[0]).map(
      (from): Task => ({
        partition: from.partition,
        start: 0,
        reusing: false,
        feed: { kind: "rows", from: { ...from, channel: 0 } },
      }),
    );
    const bounds = encodeValue(boundsOf(samples, partitions, ascending));
    return {
      accumulated,
      sides: [tasksOf(await runStage([], tasks, { kind: "ranges", bounds, ascending }, this.job, this.run))],
    };
  }

  /** Looks for a step's partitions in earlier runs. Their keys need its inputs, so those are computed first. */
  private async reuse(step: StepState, wanted: number[]): Promise<void> {
    const unsearched = (): number[] =>
      (isShuffle(step.plan.operation) ? allPartitions(step) : wanted).filter((each) => !step.searched.has(each));
    if (!reusedByPartition(step) || unsearched().length === 0) return;
    if (await this.run.ledger.isOffered(step.definition ?? "")) {
      await this.job.all(
        inputsOfKeys(step, unsearched()).map((partitions, at) => this.keep(step.parents[at], partitions)),
      );
      while (step.running !== undefined) await step.running;
      const partitions = unsearched().filter((each) => !step.done.has(each) && !step.unfinished.has(each));
      if (partitions.length === 0) return;
      for (const partition of partitions) step.searched.add(partition);
      const reusing = reusePartitions(step, partitions, this.run);
      step.running = Promise.allSettled([reusing]).then(() => {
        step.running = undefined;
      });
      await reusing;
      await step.running;
      if (wanted.every((partition) => step.done.has(partition))) setStatus(step, "succeeded", this.run);
    }
  }

  /** Makes a fault in what the script gave a step that step's failure. */
  private async blaming<T>(step: StepState, work: Promise<T>): Promise<T> {
    try {
      return await work;
    } catch (cause) {
      if (!(cause instanceof InputError)) throw cause;
      const { name, id, site } = step.record;
      if (!this.job.broken.has(step)) this.job.fail(new StepError({ step: name, stepId: id, site, cause }));
      this.job.broken.add(step);
      setStatus(step, "failed", this.run);
      throw new JobStopped();
    }
  }
}

function isKept(step: StepState, partition: number): boolean {
  return step.done.get(partition)?.kept !== undefined;
}

/** The steps that can be fused into one pass that ends at the target, from the first that has work left. */
function chainTo(target: StepState, wanted: number[]): StepState[] {
  const chain: StepState[] = [];
  let missing = wanted;
  for (let step = target; ; step = step.parents[0]) {
    missing = missing.filter((partition) => !isKept(step, partition));
    if (missing.length === 0) return chain;
    chain.unshift(step);
    if (!fusesWithParent(step)) return chain;
  }
}

function fromStart(chain: StepState[], partitions: number[]): number[] {
  return partitions.filter((partition) => !chain.some((step) => isKept(step, partition)));
}

/** Keys that cut the rows into ranges of about equal size. */
function boundsOf(samples: KeySample[], partitions: number, ascending: boolean): unknown[] {
  const order = ordering(ascending);
  const weighted = samples
    .flatMap(({ keys, weight }) => keys.map((key) => ({ key, weight })))
    .sort((a, b) => order(a.key, b.key));
  const share = weighted.reduce((sum, { weight }) => sum + weight, 0) / partitions;
  const bounds: unknown[] = [];
  let before = 0;
  for (const { key, weight } of weighted) {
    if (before >= share * (bounds.length + 1) && bounds.length < partitions - 1) bounds.push(key);
    before += weight;
  }
  return bounds;
}
