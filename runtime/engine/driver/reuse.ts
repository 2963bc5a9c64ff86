import { randomUUID } from "node:crypto";
import { digestOf } from "../../codec/canonical.ts";
import { isShuffle } from "../../dataset/plan.ts";
import type { PartitionRecord } from "../../model/records.ts";
import { definitionKey, partitionKey } from "../resume-key.ts";
import type { KeptPartition } from "../stage.ts";
import { neededOf } from "./feeds.ts";
import { put } from "./prepare-source.ts";
import type { Run } from "./run.ts";
import { allPartitions, type StepState } from "./step-state.ts";

/** Programs are reused group by group, inside their tasks. Every other step is reused by the partition, here. */
export function reusedByPartition(step: StepState): boolean {
  return step.definition !== undefined && step.plan.operation.kind !== "program";
}

/** The partitions of each parent whose identities are in the keys of the wanted partitions. */
export function inputsOfKeys(step: StepState, wanted: number[]): number[][] {
  return isShuffle(step.plan.operation) ? step.parents.map(allPartitions) : neededOf(step, wanted);
}

const wholeInputs = new WeakMap<StepState, string>();

/** The key under which a finished partition is offered and looked for. The partitions that it reads must be done. */
export function keyOf(step: StepState, partition: number): string | undefined {
  if (step.definition === undefined || !reusedByPartition(step)) return undefined;
  return partitionKey(step.definition, partition, step.record.partitions, inputsOf(step, partition));
}

/** What stands behind the methods of a partition's instances: the step that made them, and all that it read. */
export function makerOf(step: StepState, partition: number): string {
  const { shipped } = step;
  if (shipped.unseen !== undefined || shipped.pinned !== undefined) return randomUUID();
  return partitionKey(definitionKey(shipped, ""), partition, step.record.partitions, inputsOf(step, partition));
}

function inputsOf(step: StepState, partition: number): string {
  const { operation } = step.plan;
  const inputs = wholeInputs.get(step) ?? digestOfInputs(step, partition);
  if (isShuffle(operation) || operation.kind === "index") wholeInputs.set(step, inputs);
  return inputs;
}

function digestOfInputs(step: StepState, partition: number): string {
  if (step.source?.kind === "splits")
    return digestOf(step.source.partitions[partition].map(({ input, digest }) => [input, digest]));
  // Lineage names the parents' partitions by number, so the numbers are a part of the key.
  return digestOf(
    inputsOfKeys(step, [partition]).map((partitions, at) =>
      partitions.map((each) => [each, step.parents[at].done.get(each)?.record.identity]),
    ),
  );
}

/** Takes from earlier runs those of the wanted partitions that they have. */
export async function reusePartitions(step: StepState, wanted: number[], run: Run): Promise<void> {
  const offers = await Promise.all(
    wanted.map((partition) => run.ledger.finishedPartitions(keyOf(step, partition) ?? "")),
  );
  if (isShuffle(step.plan.operation)) {
    // Group numbers, and a sort's ranges, hold only among the partitions of one shuffle.
    for (const { runId, step: id } of offers[0]) {
      const set = offers.flatMap((each) => each.filter((offer) => offer.runId === runId && offer.step === id));
      if (set.length === step.record.partitions && (await adopt(step, set, run))) return;
    }
    return;
  }
  for (const each of offers) {
    for (const offer of each) if (await adopt(step, [offer], run)) break;
  }
}

async function adopt(step: StepState, earlier: PartitionRecord[], run: Run): Promise<boolean> {
  const { id } = step.record;
  if (!(await run.ledger.copy(earlier, id))) return false;
  for (const old of earlier) {
    const { partition, count } = old;
    const record = {
      ...old,
      runId: run.setting.runId,
      step: id,
      reused: count,
      reusedFrom: old.reusedFrom ?? old.runId,
    };
    let kept: Promise<KeptPartition> | undefined;
    step.done.set(partition, { record, kept: () => (kept ??= put(run.ledger.frames(old, id), id, partition, run)) });
    run.shipper.count(old.accumulated ?? [], `${id}/${partition}`);
    run.shipper.count(old.accumulatedBefore ?? [], `${id}/before ${partition}`);
    run.ledger.partition(record, keyOf(step, partition));
  }
  return true;
}
