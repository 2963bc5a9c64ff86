/** What failures have taken from a step, so that `mergeGroups` can go on with the samples that are whole. */
import type { Operation } from "../../dataset/plan.ts";
import { traitsOf } from "../../dataset/traits.ts";
import { allPartitions, type StepState } from "./step-state.ts";

type PartsOf = (step: StepState, partition: number) => { parent: number; partition: number }[];

/**
 * The encoded labels of the groups that the step lacks, and perhaps of some that it would never have had.
 * It gives nothing unless every missing group is accounted for.
 */
export function lostGroups(step: StepState, partsOf: PartsOf): Uint8Array[] | undefined {
  const lost: Uint8Array[] = [];
  const waiting = allPartitions(step).map((partition) => ({ step, partition }));
  const seen = new Set<unknown>();
  for (const { step: each, partition } of waiting) {
    if (each.done.has(partition)) continue;
    const part = each.unfinished.get(partition)?.part;
    if (part === undefined) return undefined;
    if (seen.has(part)) continue;
    seen.add(part);
    const { operation } = each.plan;
    const { labels } = traitsOf(operation);
    if (labels === undefined || changesLabels(operation)) return undefined;
    const inputs = partsOf(each, partition).map((from) => ({ ...from, step: each.parents[from.parent] }));
    const given = inputs.reduce((sum, from) => sum + countOf(from.step, from.partition), 0);
    if (labels !== "chosen" && part.record.count + part.lost.length < given) return undefined;
    if (labels === "made" && !inputs.every((from) => from.step.done.has(from.partition))) return undefined;
    for (const label of part.lost) lost.push(label);
    for (const input of inputs) waiting.push(input);
  }
  return lost;
}

function changesLabels(operation: Operation): boolean {
  if (operation.kind !== "program") return false;
  return operation.program.kind === "computed" || operation.program.options.extraInfo !== undefined;
}

function countOf({ done, unfinished }: StepState, partition: number): number {
  return (done.get(partition) ?? unfinished.get(partition)?.part)?.record.count ?? 0;
}
