import { encodeValue } from "../../codec/single-value.ts";
import { traitsOf } from "../../dataset/traits.ts";
import { FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import { StepError } from "../../model/workflow-error.ts";
import { readFrames } from "../frames.ts";
import type { KeptPartition, StageStep } from "../stage.ts";
import { type ActionState, ActionStopped } from "./action-state.ts";
import { feedOf, neededOf, partsOf } from "./feeds.ts";
import { chainTo, fusesWithSink } from "./fusion.ts";
import { reusePartition, reuseShuffle } from "./reuse.ts";
import type { Run } from "./run.ts";
import { type ClaimedTask, runStage, type SinkPlan, type StageOutput, setStatus } from "./run-stage.ts";
import { writeShuffle } from "./shuffle-halves.ts";
import { allPartitions, Claim, countsOf, isKept, isOpen, keptPartition, type StepState } from "./step-state.ts";

/**
 * Gets one action the partitions that it needs. It claims each partition of each step once, and starts its task when
 * what that one reads is there. So the time that it takes is linear in the plan, and nothing waits but for its inputs.
 */
export class Scheduler {
  private readonly run: Run;
  private readonly action: ActionState;
  private readonly wanted = new Map<StepState, Set<number>>();
  /** For each step, whether all that its partitions need in common is there. */
  private readonly common = new Map<StepState, Promise<boolean>>();
  private readonly stages = new Set<Promise<unknown>>();
  private fault: { error: unknown } | undefined;

  constructor(run: Run, action: ActionState) {
    this.run = run;
    this.action = action;
  }

  /** Sees to it that the partitions have been computed, and can be read back. */
  async keep(step: StepState, partitions: number[] = allPartitions(step)): Promise<void> {
    if (!(await this.tryToKeep(step, partitions))) throw new ActionStopped();
  }

  /** Like `keep`, but it gives false after a failure. `values` then has the elements that did not depend on it. */
  async tryToKeep(step: StepState, partitions: number[] = allPartitions(step)): Promise<boolean> {
    const kept = await this.obtainAll(step, partitions);
    return (await this.settle()) && kept;
  }

  /** Passes the partitions into a sink. */
  async compute(target: StepState, sink: SinkPlan): Promise<StageOutput> {
    const output = await this.pass(target, sink);
    if (!(await this.settle()) || output === undefined) throw new ActionStopped();
    return output;
  }

  async *values(step: StepState, partition: number): AsyncGenerator<unknown[]> {
    const kept = await this.readable(step, partition);
    if (kept) yield* readFrames(this.run.executor.read(kept.blocks), kept.step, this.run.contents);
  }

  /** Waits until none of the action's tasks runs. False if any has failed. */
  private async settle(): Promise<boolean> {
    while (this.stages.size > 0) await Promise.all(this.stages);
    if (this.fault) throw this.fault.error;
    return this.action.errors.size === 0;
  }

  private async obtainAll(step: StepState, partitions: number[] = allPartitions(step)): Promise<boolean> {
    this.want(step, partitions);
    await Promise.all(partitions.map((partition) => this.obtain(step, partition)));
    return partitions.every((partition) => isKept(step, partition));
  }

  /** Resolves when the partition is kept, or when this action will not get it whole. */
  private async obtain(step: StepState, partition: number): Promise<void> {
    const { action } = this;
    while (!isKept(step, partition) && !action.halt.aborted) {
      const claim = step.claims.get(partition);
      const unfinished = step.unfinished.get(partition);
      if (claim) await action.until(claim.over);
      else if (!unfinished?.isHeld) this.want(step, [partition]);
      else if (unfinished.failed) return unfinished.admit(action);
      else await action.until(unfinished.released());
    }
  }

  /** Starts one stage for all the wanted partitions that nobody has. */
  private want(step: StepState, partitions: number[]): void {
    const wanted = this.wanted.get(step) ?? new Set();
    this.wanted.set(step, wanted);
    for (const partition of partitions) wanted.add(partition);
    if (this.action.halt.aborted || !partitions.some((partition) => isOpen(step, partition))) return;
    const open = [...wanted].filter((partition) => isOpen(step, partition)).sort((a, b) => a - b);
    void this.startStage(chainTo(step, open), step, open, { kind: "none" });
  }

  private pass(target: StepState, sink: SinkPlan): Promise<StageOutput | undefined> {
    const partitions = allPartitions(target);
    const fused = "step" in sink && fusesWithSink(target, sink.step);
    return this.startStage(fused ? chainTo(target, partitions) : [], target, partitions, sink);
  }

  /** It never rejects. The claims are made at once, and all else later, so the plan's depth is never the stack's. */
  private startStage(
    chain: StepState[],
    target: StepState,
    partitions: number[],
    sink: SinkPlan,
  ): Promise<StageOutput | undefined> {
    const { action, run } = this;
    const claims = partitions.map((partition) => {
      const start = chain.findLastIndex((step) => isKept(step, partition)) + 1;
      return new Claim(chain.slice(start), partition, action, run.recorder);
    });
    const asked = run.pace.next().then(() => this.wantInputs(chain, target, claims));
    const tasks = claims.map((claim) =>
      asked.then(() => this.taskOf(chain, target, claim)).catch((error) => this.abort(error)),
    );
    return this.track(runStage({ chain, claims, tasks, sink }, action, run));
  }

  private track<T>(work: Promise<T>): Promise<T | undefined> {
    const tracked = work.catch((error) => this.abort(error)).finally(() => this.stages.delete(tracked));
    this.stages.add(tracked);
    return tracked;
  }

  /** Asks for the inputs of all the stage's tasks together, so that they are made by as few stages as can be. */
  private wantInputs([head]: StepState[], target: StepState, claims: Claim[]): void {
    const partitions = claims.filter(({ steps }) => steps[0] === head).map(({ partition }) => partition);
    if (head === undefined) this.want(target, partitions);
    else if (traitsOf(head.plan.operation).needs !== "counts") {
      for (const [at, needed] of neededOf(head, partitions).entries()) this.want(head.parents[at], needed);
    }
  }

  /** Waits for a task's inputs. It gives nothing if they will not come, or if earlier work has been taken instead. */
  private async taskOf(chain: StepState[], target: StepState, claim: Claim): Promise<ClaimedTask | undefined> {
    const { partition, steps } = claim;
    const [head] = steps;
    const again = steps.some((step) => step.tried.has(partition));
    const place = { partition, start: chain.length - steps.length, again };
    if (head === undefined) {
      await this.obtain(target, partition);
      const from = await this.readable(target, partition);
      const partial = !isKept(target, partition);
      return from && { claim, task: { ...place, partial, feed: { kind: "parent", from, offset: 0 } } };
    }
    if (!(await this.prepareCommon(head)) || isKept(head, partition)) return undefined;
    const source = await this.flowingParent(head, partition);
    if (source) return { claim, source, task: { ...place, partial: false, feed: { kind: "flowing" } } };
    if (!(await this.obtainParts(head, claim))) return undefined;
    const partial = claim.from.length > 0;
    if (!partial && (await reusePartition(head, partition, this.run))) return undefined;
    const feed = await this.blaming(
      head,
      feedOf(head, partition, (step, at) => this.readable(step, at), this.run),
    );
    if (feed?.kind === "parent" && head.isInCache && !partial && traitsOf(head.plan.operation).byElement) {
      feed.known = await this.run.recall.known(head, feed.from, this.action.halt, this.run);
    }
    return feed && { claim, task: { ...place, partial, feed } };
  }

  /** The claim on a parent whose elements have begun to come, and which the step can follow. */
  private async flowingParent({ flows, ordered, parents }: StepState, partition: number): Promise<Claim | undefined> {
    const claim = flows && !ordered && this.run.executor.linksTasks ? parents[0].claims.get(partition) : undefined;
    if (!claim || !parents[0].flows || claim.steps.at(-1) !== parents[0]) return undefined;
    await this.action.until(claim.news(0));
    return claim.isOver || this.action.halt.aborted ? undefined : claim;
  }

  private async obtainParts(step: StepState, claim: Claim): Promise<boolean> {
    const { needs } = traitsOf(step.plan.operation);
    const parts = needs === "counts" ? [] : partsOf(step, claim.partition);
    await Promise.all(parts.map(({ parent, partition }) => this.obtain(step.parents[parent], partition)));
    if (this.action.halt.aborted) return false;
    for (const { parent, partition } of parts) {
      if (isKept(step.parents[parent], partition)) continue;
      const unfinished = step.parents[parent].unfinished.get(partition);
      if (unfinished) claim.read(unfinished);
      if (needs !== "survivors" || unfinished?.part?.kept === undefined) return false;
    }
    return true;
  }

  private prepareCommon(step: StepState): Promise<boolean> {
    const prepare = async (): Promise<boolean> => {
      const { shape, needs } = traitsOf(step.plan.operation);
      if (shape === "shuffle") return this.shuffle(step);
      if (needs === "counts") return this.obtainWhole(step.parents);
      if (step.plan.operation.kind !== "program" || step.shared !== undefined) return true;
      const given = step.parents.slice(1);
      if (!(await this.obtainWhole(given))) return false;
      step.shared = await this.blaming(step, Promise.all(given.map((parent) => this.onlyGroupOf(parent))));
      return step.shared !== undefined;
    };
    const prepared = this.common.get(step) ?? prepare();
    this.common.set(step, prepared);
    return prepared;
  }

  private async obtainWhole(steps: StepState[]): Promise<boolean> {
    return (await Promise.all(steps.map((step) => this.obtainAll(step)))).every(Boolean);
  }

  /** Finds the one group of a dataset that a program was given as `with`. */
  private async onlyGroupOf(parent: StepState): Promise<NonNullable<StageStep["shared"]>[number]> {
    const counts = countsOf(parent);
    const partition = counts.indexOf(1);
    const total = counts.reduce((sum, count) => sum + count);
    if (total === 1) {
      for await (const [group] of this.values(parent, partition)) {
        if (group instanceof FileGroup) return { bytes: encodeValue(group), partition };
      }
    }
    const has = total === 1 ? "holds something else" : `has ${total} elements`;
    throw new InputError(`"with" takes a dataset of one file group, and "${parent.record.name}" ${has}.`);
  }

  /** Takes the whole shuffle from an earlier run, or runs its first half. Either is done once for all actions. */
  private async shuffle(step: StepState): Promise<boolean> {
    const { action, run } = this;
    if (step.isInCache && !(await this.obtainWhole(step.parents))) return false;
    if (await reuseShuffle(step, run)) return true;
    while (step.shuffling !== undefined && !action.halt.aborted) await action.until(step.shuffling);
    if (step.shuffled !== undefined || action.halt.aborted) return !action.halt.aborted;
    const writing = this.track(writeShuffle(step, (parent, sink) => this.pass(parent, sink), action, run));
    step.shuffling = writing.then((shuffled) => Object.assign(step, { shuffled, shuffling: undefined }));
    await step.shuffling;
    return step.shuffled !== undefined;
  }

  /** A kept partition, or what there is of one whose failure this action has met. */
  private async readable(step: StepState, partition: number): Promise<KeptPartition | undefined> {
    if (isKept(step, partition)) return keptPartition(step, partition);
    const unfinished = step.unfinished.get(partition);
    return unfinished?.readers.has(this.action) ? unfinished.part?.kept : undefined;
  }

  /** Makes a fault in what the script gave a step that step's failure, once. */
  private async blaming<T>(step: StepState, work: Promise<T>): Promise<T | undefined> {
    try {
      return await work;
    } catch (cause) {
      if (!(cause instanceof InputError)) throw cause;
      const { name, id, site } = step.record;
      const told = [...this.action.errors].some(({ stepId }) => stepId === id);
      if (!told) this.action.fail(new StepError({ step: name, stepId: id, site, cause }));
      return void setStatus(step, "failed", this.run);
    }
  }

  /** For what is no step's failure, such as a lost thread or a full disk. */
  private abort(error: unknown): undefined {
    this.fault ??= { error };
    this.action.stop();
  }
}
