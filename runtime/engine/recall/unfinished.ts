/** A partition that failed or was stopped still holds the results of the inputs that its function got through. */
import type { PartitionRecord } from "../../model/records.ts";
import type { Run } from "../driver/run.ts";
import type { Claim, StepState } from "../driver/step-state.ts";
import type { Failure, PartitionOutcome } from "../stage.ts";
import { regionalDigest } from "./recall.ts";

/** Every reader of a run loads the records of its partitions, so they stay small. */
const MOST_FAILED = 1000;

/** How a step's function fared in a task. It has no time if an output may depend on the inputs before its own. */
export interface Calls {
  ms: number | undefined;
  /** Those of all the task's steps. */
  failures: Failure[];
}

interface Ending {
  outcome: PartitionOutcome;
  calls: Calls;
  claim: Claim;
}

/** Records an unfinished partition, so that later runs can reuse its elements where that is safe. */
export function recordUnfinished(step: StepState, record: PartitionRecord, ending: Ending, run: Run): void {
  // The record of an unfinished parent does not say whether its values are masked.
  const byElement = run.secrets.length === 0 ? describe(step, ending) : undefined;
  if (byElement) record.byElement = byElement;
  run.recorder.partition(record);
  if (byElement && step.definition !== undefined) run.recorder.definition(step.definition, record.step);
}

function describe(step: StepState, { outcome, calls, claim }: Ending): PartitionRecord["byElement"] {
  const [parent] = step.parents;
  if (calls.ms === undefined || step.flows || outcome.count === 0 || outcome.holdsFiles) return undefined;
  const failed = calls.failures.flatMap(({ step: id, element }) =>
    id === outcome.step && element?.step === parent.record.id ? element.ordinal : [],
  );
  const attempts = attemptsBehind(parent, claim);
  if (parent.record.ignored || attempts.length === 0 || failed.length > MOST_FAILED) return undefined;
  return {
    ms: Math.round(1000 * calls.ms) / 1000,
    regional: regionalDigest(),
    unfinished: { failed, attempts, added: outcome.accumulated.length > 0 },
  };
}

function attemptsBehind(step: StepState | undefined, claim: Claim): string[] {
  const { partition } = claim;
  const part = step && (step.done.get(partition) ?? claim.parts.get(step) ?? step.unfinished.get(partition)?.part);
  if (!part) return [];
  return [part.record.attempt, ...(part.record.complete ? [] : attemptsBehind(step?.parents[0], claim))];
}
