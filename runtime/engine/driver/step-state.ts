import type { PlanStep } from "../../dataset/plan.ts";
import type { GroupsAddress, PartitionRecord, StepRecord } from "../../model/records.ts";
import type { Split } from "../../sources/source.ts";
import type { Accumulated, BlockAddress, KeptPartition, StageStep, StepWork } from "../stage.ts";
import type { Claim, Unfinished } from "./claim.ts";
import type { StepUse } from "./plan-use.ts";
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
  offered: boolean;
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
