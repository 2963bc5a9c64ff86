import { pick } from "../model/pick.ts";
import type { CapturedValue, PartitionRecord, Site, StepRecord } from "../model/records.ts";

/** A step as readers see it. */
export interface Step {
  id: number;
  name: string;
  op: string;
  /** The nearest steps before it that are not ignored. */
  parents: number[];
  elements: number;
  /** How many of the elements were taken from an earlier run. */
  reused: number;
  status: StepRecord["status"];
  partitions: number;
  partitionsDone: number;
  coarse: boolean;
  startedAt?: string;
  endedAt?: string;
  fields?: string[];
  code?: string;
  site?: Site;
  captured: CapturedValue[];
  notReusable?: string;
  origin?: StepRecord["origin"];
}

const DETAILS = [
  ...(["status", "partitions", "coarse", "startedAt", "endedAt", "fields"] as const),
  ...(["code", "site", "captured", "notReusable", "origin"] as const),
];

export function summarizeSteps(
  steps: readonly StepRecord[],
  partitionsOf: (step: number) => Iterable<PartitionRecord>,
): Step[] {
  const byId = new Map(steps.map((step) => [step.id, step]));
  const visible = (id: number): number[] =>
    byId.get(id)?.ignored ? (byId.get(id)?.parents.flatMap(visible) ?? []) : [id];
  return steps
    .filter((step) => !step.ignored)
    .sort((a, b) => a.id - b.id)
    .map((step) => {
      const { id, name, op, parents } = step;
      const counts = { elements: 0, reused: 0, partitionsDone: 0 };
      for (const partition of partitionsOf(id)) {
        counts.elements += partition.count;
        counts.reused += partition.reused;
        if (partition.complete) counts.partitionsDone++;
      }
      return { id, name, op, parents: [...new Set(parents.flatMap(visible))], ...counts, ...pick(step, DETAILS) };
    });
}
