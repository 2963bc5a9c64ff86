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
  /** The time in the step's own operator and functions, summed over its tasks. A program's time is in its task. */
  ownMs?: number;
  fields?: string[];
  code?: string;
  site?: Site;
  captured: CapturedValue[];
  notReusable?: string;
  origin?: StepRecord["origin"];
  environment?: StepRecord["environment"];
}

const DETAILS = [
  ...(["status", "partitions", "coarse", "startedAt", "endedAt", "ownMs", "fields"] as const),
  ...(["code", "site", "captured", "notReusable", "origin", "environment"] as const),
];

export function summarizeSteps(
  steps: readonly StepRecord[],
  partitionsOf: (step: number) => Iterable<PartitionRecord>,
): Step[] {
  const inOrder = steps.toSorted((a, b) => a.id - b.id);
  /** For each ignored step, the steps that stand in for it. */
  const standIns = new Map<number, number[]>();
  const visible = (parents: number[]): number[] => [...new Set(parents.flatMap((id) => standIns.get(id) ?? id))];
  for (const { id, ignored, parents } of inOrder) if (ignored) standIns.set(id, visible(parents));
  return inOrder
    .filter((step) => !step.ignored)
    .map((step) => {
      const { id, name, op, parents } = step;
      const counts = { elements: 0, reused: 0, partitionsDone: 0 };
      for (const partition of partitionsOf(id)) {
        counts.elements += partition.count;
        counts.reused += partition.reused;
        if (partition.complete) counts.partitionsDone++;
      }
      return { id, name, op, parents: visible(parents), ...counts, ...pick(step, DETAILS) };
    });
}

export function runsProgram({ op }: Pick<Step, "op">): boolean {
  return op === "pipe" || op.startsWith("run");
}
