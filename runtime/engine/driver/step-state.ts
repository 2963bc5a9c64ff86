import { isNarrow, type PlanStep } from "../../dataset/plan.ts";
import type { GroupsAddress, PartitionRecord, StepRecord } from "../../model/records.ts";
import type { Split } from "../../sources/source.ts";
import type { Accumulated, BlockAddress, KeptPartition, StageStep, StepWork } from "../stage.ts";
import type { Shipped } from "./shipper.ts";

/** What the driver knows of a step that an action has needed. */
export interface StepState {
  plan: PlanStep;
  record: StepRecord;
  parents: StepState[];
  work: StepWork;
  shipped: Shipped;
  copiesInputs: boolean;
  /** Where a source's elements come from, for each partition. */
  source?:
    | { kind: "splits"; partitions: Split[][] }
    | { kind: "given"; load(partition: number): Promise<KeptPartition> };
  /** The key of what the step does, when `--resume` may reuse it. */
  definition: string | undefined;
  done: Map<number, DonePartition>;
  /** For each partition whose last task did not finish this step: the unfinished records, from this step on. */
  unfinished: Map<number, PartitionRecord[]>;
  /** The blocks that a shuffle's first half wrote, once it is done. */
  shuffled?: Shuffled;
  shared?: StageStep["shared"];
  /** Settle when the stage that holds the step, or the first half of its shuffle, has ended. */
  running?: Promise<unknown>;
  shuffling?: Promise<unknown>;
  /** Whether any element may hold a file group. */
  holdsFiles?: boolean;
  /** The partitions that have been looked for in earlier runs. */
  searched: Set<number>;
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

export function keptPartition(step: StepState, partition: number): Promise<KeptPartition> {
  const kept = step.done.get(partition)?.kept;
  if (kept === undefined) throw new Error(`Partition ${partition} of the step "${step.record.name}" was not kept.`);
  return kept();
}

/** Whether the step can run in one pass with its first parent. An index needs the counts of all partitions first. */
export function fusesWithParent(step: StepState): boolean {
  const { operation } = step.plan;
  return isNarrow(operation) && operation.kind !== "index" && sharesThread(step, step.parents[0]);
}

/** A step on the script's thread uses the script's own objects. Any other must run from its copies, as its key says. */
export function sharesThread(one: StepState, other: StepState): boolean {
  return (one.shipped.pinned === undefined) === (other.shipped.pinned === undefined);
}
