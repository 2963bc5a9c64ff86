/** The state of each step and of its partitions: done, claimed by an action, or left unfinished. */
import type { PlanStep } from "../../dataset/plan.ts";
import type { GroupsAddress, PartitionRecord, StepRecord } from "../../model/records.ts";
import type { Split } from "../../sources/source.ts";
import type {
  Accumulated,
  BlockAddress,
  EarlyElement,
  FlowNews,
  KeptPartition,
  StageStep,
  StepWork,
} from "../stage.ts";
import type { ActionState } from "./action-state.ts";
import type { StepUse } from "./plan-use.ts";
import type { Recorder } from "./recorder.ts";
import type { Shipped } from "./shipper.ts";

/** What the driver knows of a step that an action has needed. */
export interface StepState {
  plan: PlanStep;
  use: StepUse;
  record: StepRecord;
  parents: StepState[];
  work: StepWork;
  shipped: Shipped;
  copiesInputs: boolean;
  /** Where a source's elements come from, for each partition. */
  source?:
    | { kind: "splits"; partitions: Split[][] }
    | { kind: "given"; load(partition: number): Promise<KeptPartition> };
  /** The key of what a step over records does, when `--resume` may reuse its partitions. */
  definition: string | undefined;
  /** Set when an earlier run has partitions under that key, so that they are looked for before the step runs. */
  isInCache: boolean;
  program: StageStep["program"];
  /** How many program steps lie on the longest way here, this one included. */
  depth: number;
  /** Set for a program, and for a step that takes a program's outputs as they come. */
  flows: boolean;
  /** Set when a function that gets each input runs on the script's own thread. It may count on the order of its calls. */
  ordered: boolean;
  /** Each partition is in at most one of these three, but for one that is done and was not kept. */
  done: Map<number, DonePartition>;
  claims: Map<number, Claim>;
  unfinished: Map<number, Unfinished>;
  /** The partitions that were unfinished at some time. */
  tried: Set<number>;
  /** The blocks that a shuffle's first half wrote, once it is done. `shuffling` settles when that half has ended. */
  shuffled?: Shuffled;
  shuffling?: Promise<unknown>;
  /** The finished partitions of a join that had no key on both sides. */
  unmatched?: Set<number>;
  /** Whether a shuffle was taken from an earlier run. */
  reusedWhole?: Promise<boolean>;
  shared?: StageStep["shared"];
  /** Whether any element may hold a file group. */
  holdsFiles?: boolean;
}

export interface DonePartition {
  record: PartitionRecord;
  /** Absent when the values were not kept. Those of a reused partition are fetched when they are first needed. */
  kept?: () => Promise<KeptPartition>;
}

export interface Shuffled {
  /** For each parent, the tasks that wrote. */
  sides: Omit<BlockAddress, "channel">[][];
  groups?: GroupsAddress[];
  /** What the step's functions added to accumulators in this first half. */
  accumulated: Accumulated;
}

export function allPartitions(step: StepState): number[] {
  return Array.from({ length: step.record.partitions }, (_, partition) => partition);
}

export function countsOf(step: StepState): number[] {
  return allPartitions(step).map((partition) => step.done.get(partition)?.record.count ?? 0);
}

export function isKept(step: StepState, partition: number): boolean {
  return step.done.get(partition)?.kept !== undefined;
}

export function keptPartition(step: StepState, partition: number): Promise<KeptPartition> {
  const kept = step.done.get(partition)?.kept;
  if (kept === undefined) throw new Error(`Partition ${partition} of the step "${step.record.name}" was not kept.`);
  return kept();
}

/**
 * One action's hold on one partition of some fused steps, from the moment that it wants them until their task has ended.
 * Whoever else wants one of them waits for the claim, so no work is done, or planned, twice.
 */
export class Claim {
  readonly action: ActionState;
  readonly partition: number;
  /** Parents first. */
  readonly steps: StepState[];
  readonly over: Promise<void>;
  isOver = false;
  /** The unfinished partitions that its task reads. */
  readonly from: Unfinished[] = [];
  /** What the task made of the steps that it did not finish. */
  readonly parts = new Map<StepState, Part>();
  /** Set when its input was cut short by the halt of another action. It is then simply done again. */
  orphaned = false;
  /** The last step's elements as they come and, at the end, their order. */
  readonly early: EarlyElement[] = [];
  trails: string[] = [];
  private keptLastStep = false;
  private wakers: (() => void)[] = [];
  private onOver = (): void => {};

  constructor(steps: StepState[], partition: number, action: ActionState, recorder: Recorder) {
    this.action = action;
    this.partition = partition;
    this.steps = steps;
    this.over = new Promise((resolve) => {
      this.onOver = resolve;
    });
    for (const step of steps) {
      step.unfinished.get(partition)?.withdraw(recorder);
      step.claims.set(partition, this);
    }
  }

  announce(element: EarlyElement): void {
    this.early.push(element);
    for (const wake of this.wakers.splice(0)) wake();
  }

  /** Resolves when more than `seen` elements have come, or the claim is over. */
  async news(seen: number): Promise<void> {
    if (this.early.length <= seen && !this.isOver) await new Promise<void>((wake) => this.wakers.push(wake));
  }

  /** Tells this claim's task, which reads the last step of `source` as it flows, what has happened there. */
  async follow(source: Claim, seen: number): Promise<FlowNews> {
    const { action, partition } = this;
    // A halted action still records what its own tasks finish, and waits for no other's.
    await (source.action === action ? source.news(seen) : action.until(source.news(seen)));
    const early = source.early.slice(seen);
    if (!source.isOver && (source.action === action || !action.halt.aborted)) return { early };
    if (source.keptLastStep) return { early, end: { trails: source.trails, whole: true } };
    const parent = source.steps[source.steps.length - 1];
    const unfinished = parent.unfinished.get(partition);
    const usable =
      unfinished?.claim === source && (unfinished.failed || (source.action === action && action.halt.aborted));
    if (usable) this.read(unfinished);
    else this.orphaned = true;
    return {
      early,
      end: { trails: usable ? source.trails.slice(0, unfinished.part?.record.count ?? 0) : [], whole: false },
    };
  }

  read(unfinished: Unfinished): void {
    unfinished.admit(this.action);
    this.from.push(unfinished);
  }

  /** `failed` has the ids of the steps that failed in its own task. `needed` is the step that had to be kept, if any had. */
  end({ failed = [], needed }: { failed?: number[]; needed: StepState | undefined }): void {
    if (this.isOver) return;
    this.isOver = true;
    const { partition, action } = this;
    let final = !action.halt.aborted && (failed.length > 0 || !this.orphaned);
    this.keptLastStep = needed !== undefined && isKept(needed, partition);
    let from = this.from;
    for (const step of this.steps) {
      step.claims.delete(partition);
      // The steps before a failure were only halted, and another action may yet finish them. Under `keepGoing` a halt is
      // no failure's doing, and has dropped elements that nothing accounts for.
      final ||= !action.keepGoing && failed.includes(step.record.id);
      if (step === needed ? isKept(step, partition) : step.done.has(partition)) continue;
      const unfinished = new Unfinished(this, step, final, from);
      if (final || action.halt.aborted) unfinished.readers.add(action);
      step.unfinished.set(partition, unfinished);
      step.tried.add(partition);
      from = [unfinished];
    }
    this.onOver();
    for (const wake of this.wakers.splice(0)) wake();
  }
}

export interface Part {
  record: PartitionRecord;
  kept: KeptPartition | undefined;
  /** The encoded labels of the groups that the step has lost itself. */
  lost: Uint8Array[];
}

/**
 * A partition that its task did not finish, or that got no task. Later steps may go on with the elements that it has,
 * and their lineage then points at places in it, such as its third element. Running it again could put another element
 * there, so that waits until every action that reads it has ended.
 */
export class Unfinished {
  readonly claim: Claim;
  readonly part: Part | undefined;
  /** True if a failure is the cause, and false if the action was halted for another reason. */
  readonly failed: boolean;
  readonly readers = new Set<ActionState>();
  readonly step: StepState;
  private readonly from: Unfinished[];
  private readonly derived: Unfinished[] = [];

  constructor(claim: Claim, step: StepState, failed: boolean, from: Unfinished[]) {
    this.claim = claim;
    this.step = step;
    this.part = claim.parts.get(step);
    this.failed = failed;
    this.from = from;
    for (const each of from) each.derived.push(this);
  }

  get isHeld(): boolean {
    return [...this.readers].some((action) => !action.hasEnded);
  }

  released(): Promise<unknown> {
    return Promise.all([...this.readers].map((action) => action.ended));
  }

  /** Lets another action read it. The failures are then that action's too, and are not run a second time. */
  admit(action: ActionState): void {
    const all = new Set<Unfinished>([this]);
    for (const each of all) {
      if (each.readers.has(action)) continue;
      each.readers.add(action);
      for (const error of each.claim.action.errors) action.fail(error);
      for (const before of each.from) all.add(before);
    }
  }

  /** A step that runs again may number its elements anew, so what was derived from its unfinished part goes too. */
  withdraw(recorder: Recorder): void {
    const all = new Set<Unfinished>([this]);
    for (const each of all) {
      const { step, claim, part } = each;
      if (step.unfinished.get(claim.partition) !== each) continue;
      step.unfinished.delete(claim.partition);
      if (part?.record.count) recorder.partition({ ...part.record, attempt: "", count: 0, reused: 0, chunks: [] });
      for (const after of each.derived) all.add(after);
    }
  }
}

/** Whether an action that wants the partition should claim it now. */
export function isOpen(step: StepState, partition: number): boolean {
  return !isKept(step, partition) && !step.claims.has(partition) && !step.unfinished.get(partition)?.isHeld;
}
