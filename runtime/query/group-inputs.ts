import type { StepRecord } from "../model/records.ts";

const indexes = new WeakMap<StepRecord, Map<string | undefined, number[]>>();

/** For a source of file groups: the places in `step.inputs` of one group's files. */
export function inputsOfGroup(step: StepRecord, partition: number, ordinal: number): number[] {
  if (step.inputs === undefined) return [];
  let index = indexes.get(step);
  if (index === undefined) {
    index = new Map();
    for (const [at, { group }] of step.inputs.entries()) if (!index.get(group)?.push(at)) index.set(group, [at]);
    indexes.set(step, index);
  }
  return index.get(`${partition}:${ordinal}`) ?? [];
}
