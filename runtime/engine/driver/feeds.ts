import { sum } from "../../codec/assemble.ts";
import { isNarrow, traitsOf } from "../../dataset/traits.ts";
import { InputError } from "../../model/errors.ts";
import type { Feed, KeptPartition } from "../stage.ts";
import { lostGroups } from "./lost-groups.ts";
import type { Run } from "./run.ts";
import { allPartitions, countsOf, keptPartition, type StepState } from "./step-state.ts";

type Read = (step: StepState, partition: number) => Promise<KeptPartition | undefined>;

/** The partitions of each parent that the wanted partitions of a step are made from. */
export function neededOf(step: StepState, wanted: number[]): number[][] {
  const { operation } = step.plan;
  if (traitsOf(operation).needs === "counts") return step.parents.map(allPartitions);
  if (isNarrow(operation)) return [wanted, ...step.parents.slice(1).map(allPartitions)];
  const needed = step.parents.map(() => new Set<number>());
  for (const { parent, partition } of wanted.flatMap((each) => partsOf(step, each))) needed[parent].add(partition);
  return needed.map((partitions) => [...partitions]);
}

/** What the task for one partition of a step reads, when that step is the first that it runs. */
export async function feedOf(step: StepState, partition: number, read: Read, run: Run): Promise<Feed> {
  const { source, parents, shuffled } = step;
  const { kind } = step.plan.operation;
  if (source?.kind === "splits") return { kind: "splits", splits: source.partitions[partition], limit: run.preview };
  if (source?.kind === "given") return { kind: "given", from: await source.load(partition) };
  if (shuffled)
    return {
      kind: "shuffle",
      sides: shuffled.sides.map((side) => side.map((task) => ({ ...task, channel: partition }))),
    };
  if (kind === "zip") return zipFeed(parents[0], parents[1], partition);
  const parts = await Promise.all(
    partsOf(step, partition).map(async (part) => {
      const parent = parents[part.parent];
      return { ...part, ...((await read(parent, part.partition)) ?? (await keptPartition(parent, part.partition))) };
    }),
  );
  if (isNarrow(step.plan.operation)) {
    const offset = kind === "index" ? sum(countsOf(parents[0]).slice(0, partition)) : 0;
    return { kind: "parent", from: parts[0], offset };
  }
  if (kind === "merge") return { kind: "concatenate", parts, lost: lostGroups(parents[0], partsOf) };
  return kind === "cartesian" ? { kind, left: parts[0], right: parts[1] } : { kind: "concatenate", parts };
}

/** The parents' partitions whose elements make one partition of a step that is no shuffle and no zip. */
export function partsOf(
  { plan, parents, record }: StepState,
  partition: number,
): { parent: number; partition: number }[] {
  if (isNarrow(plan.operation)) return [{ parent: 0, partition }];
  const sizeOf = (parent: number): number => parents[parent].record.partitions;
  if (plan.operation.kind === "merge" || plan.operation.kind === "table") {
    return allPartitions(parents[0]).map((each) => ({ parent: 0, partition: each }));
  }
  if (plan.operation.kind === "cartesian") {
    return [Math.floor(partition / sizeOf(1)), partition % sizeOf(1)].map((part, parent) => ({
      parent,
      partition: part,
    }));
  }
  if (plan.operation.kind === "coalesce") {
    const [start, end] = [partition, partition + 1].map((at) => Math.floor((at * sizeOf(0)) / record.partitions));
    return Array.from({ length: end - start }, (_, at) => ({ parent: 0, partition: start + at }));
  }
  for (let parent = 0, rest = partition; parent < parents.length; rest -= sizeOf(parent++)) {
    if (rest < sizeOf(parent)) return [{ parent, partition: rest }];
  }
  return [];
}

async function zipFeed(left: StepState, right: StepState, partition: number): Promise<Feed> {
  const [lefts, rights] = [left, right].map(countsOf);
  if (sum(lefts) !== sum(rights)) {
    throw new InputError(
      `zip needs as many elements on each side: "${left.record.name}" has ${sum(lefts)} and "${right.record.name}" has ${sum(rights)}.`,
    );
  }
  const start = sum(lefts.slice(0, partition));
  const end = start + lefts[partition];
  const partners: number[] = [];
  let skip = 0;
  for (let at = 0, first = 0; at < rights.length; first += rights[at++]) {
    if (first + rights[at] <= start || first >= end) continue;
    if (partners.push(at) === 1) skip = start - first;
  }
  const kept = await Promise.all(partners.map((at) => keptPartition(right, at)));
  return { kind: "zip", left: await keptPartition(left, partition), right: kept, skip };
}
