import { sum } from "../../codec/assemble.ts";
import { isNarrow } from "../../dataset/plan.ts";
import { InputError } from "../../model/errors.ts";
import type { Feed } from "../stage.ts";
import type { Run } from "./run.ts";
import { allPartitions, countsOf, keptPartition, type StepState } from "./step-state.ts";

/** The partitions of each parent that must be kept before the wanted partitions of a step that is no shuffle can run. */
export function neededOf(step: StepState, wanted: number[]): number[][] {
  const { operation } = step.plan;
  if (operation.kind === "index" || operation.kind === "zip") return step.parents.map(allPartitions);
  if (isNarrow(operation)) return [wanted, ...step.parents.slice(1).map(allPartitions)];
  const parts = wanted.flatMap((partition) => partsOf(step, partition));
  return step.parents.map((_, at) => [
    ...new Set(parts.filter(({ parent }) => parent === at).map((part) => part.partition)),
  ]);
}

/** What the task for one partition of a step reads, when that step is the first that it runs. */
export async function feedOf(step: StepState, partition: number, run: Run): Promise<Feed> {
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
  if (isNarrow(step.plan.operation)) {
    const offset = kind === "index" ? sum(countsOf(parents[0]).slice(0, partition)) : 0;
    return { kind: "parent", from: await keptPartition(parents[0], partition), offset };
  }
  const parts = await Promise.all(
    partsOf(step, partition).map(async (part) => ({
      ...part,
      ...(await keptPartition(parents[part.parent], part.partition)),
    })),
  );
  return kind === "cartesian" ? { kind, left: parts[0], right: parts[1] } : { kind: "concatenate", parts };
}

/** The parents' partitions that make one partition of a union, a coalesce or a cartesian product. */
function partsOf({ plan, parents, record }: StepState, partition: number): { parent: number; partition: number }[] {
  const sizes = parents.map((parent) => parent.record.partitions);
  if (plan.operation.kind === "cartesian") {
    return [Math.floor(partition / sizes[1]), partition % sizes[1]].map((part, parent) => ({
      parent,
      partition: part,
    }));
  }
  if (plan.operation.kind === "coalesce") {
    const [start, end] = [partition, partition + 1].map((at) => Math.floor((at * sizes[0]) / record.partitions));
    return Array.from({ length: end - start }, (_, at) => ({ parent: 0, partition: start + at }));
  }
  let rest = partition;
  for (const [parent, size] of sizes.entries()) {
    if (rest < size) return [{ parent, partition: rest }];
    rest -= size;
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
