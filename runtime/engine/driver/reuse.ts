import { randomUUID } from "node:crypto";
import { definitionKey, partitionKey } from "../../cache/keys.ts";
import { digestOf } from "../../codec/canonical.ts";
import { traitsOf } from "../../dataset/traits.ts";
import { regionalSettings } from "../../functions/regional-settings.ts";
import type { PartitionRecord } from "../../model/records.ts";
import { byElementOf } from "../recall/recall.ts";
import type { KeptPartition } from "../stage.ts";
import { neededOf } from "./feeds.ts";
import { put } from "./prepare-source.ts";
import type { Run } from "./run.ts";
import { allPartitions, type StepState } from "./step-state.ts";

const wholeInputs = new WeakMap<StepState, string>();

/** The key under which a finished partition is cached and looked for. The partitions that it reads must be done. */
export function keyOf(step: StepState, partition: number): string | undefined {
  if (step.definition === undefined) return undefined;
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
  if (traitsOf(operation).needs === "counts") wholeInputs.set(step, inputs);
  return inputs;
}

function digestOfInputs(step: StepState, partition: number): string {
  if (step.source?.kind === "splits")
    return digestOf(step.source.partitions[partition].map(({ input, digest }) => [input, digest]));
  // Lineage names the parents' partitions by number, so the numbers are a part of the key.
  return digestOf(
    neededOf(step, [partition]).map((partitions, at) =>
      partitions.map((each) => {
        const { identity, holdsDates } = step.parents[at].done.get(each)?.record ?? {};
        return holdsDates ? [each, identity, regionalSettings()] : [each, identity];
      }),
    ),
  );
}

/** Records a finished partition, so that later runs can find it. */
export function recordFinished(step: StepState, record: PartitionRecord, { recorder }: Run): void {
  recorder.partition(record, keyOf(step, record.partition));
  // A step that is looked for cannot flow, and an empty partition is not worth that.
  if (step.definition !== undefined && !(step.flows && record.count === 0))
    recorder.definition(step.definition, record.step);
}

/** True if an earlier run had the partition. The partitions that it reads must be done. */
export async function reusePartition(step: StepState, partition: number, run: Run): Promise<boolean> {
  if (!step.isInCache || traitsOf(step.plan.operation).shape === "shuffle") return false;
  for (const found of await run.earlier.partitions(keyOf(step, partition) ?? "")) {
    if (run.recall.taken.takeWhole(found) && (await adopt(step, [found], run))) return true;
  }
  return false;
}

/** Group numbers, and a sort's ranges, hold only among the partitions of one shuffle. So it is taken whole or not at all. */
export async function reuseShuffle(step: StepState, run: Run): Promise<boolean> {
  const search = async (): Promise<boolean> => {
    const keys = allPartitions(step).map((partition) => keyOf(step, partition) ?? "");
    const found = await Promise.all(keys.map((key) => run.earlier.partitions(key)));
    for (const { runId, step: id } of found[0]) {
      const set = found.flatMap((each) => each.filter((one) => one.runId === runId && one.step === id));
      if (set.some(({ notReusable }) => notReusable !== undefined)) continue;
      if (set.length === step.record.partitions && (await adopt(step, set, run))) return true;
    }
    return false;
  };
  if (step.isInCache) step.reusedWhole ??= search();
  return step.reusedWhole ?? false;
}

async function adopt(step: StepState, earlier: PartitionRecord[], run: Run): Promise<boolean> {
  const { id } = step.record;
  const how = await run.earlier.adopt(earlier, step.record);
  if (how === undefined) return false;
  for (const old of earlier) {
    const { partition, count } = old;
    const home = old.chunksIn ?? old;
    const record = {
      ...old,
      byElement: byElementOf(step, partition, old.byElement?.ms),
      runId: run.setting.runId,
      step: id,
      reused: count,
      reusedFrom: old.reusedFrom ?? old.runId,
      chunksIn:
        how === "copied" ? undefined : { runId: home.runId, step: home.step, key: keyOf(step, partition) ?? "" },
    };
    let kept: Promise<KeptPartition> | undefined;
    step.done.set(partition, { record, kept: () => (kept ??= put(run.earlier.frames(old, id), id, partition, run)) });
    run.shipper.accumulators.count(old.accumulated ?? [], { step: id, phase: "step" }, partition);
    run.shipper.accumulators.count(old.accumulatedBefore ?? [], { step: id, phase: "shuffle" }, partition);
    recordFinished(step, record, run);
  }
  return true;
}
