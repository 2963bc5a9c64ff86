/** Which steps run in one pass over a partition. */
import { traitsOf } from "../../dataset/traits.ts";
import { isKept, isOpen, type StepState } from "./step-state.ts";

/** Each fused step adds to the depth of a task's stack, and of the chunks that refer to each other. */
const LONGEST_CHAIN = 128;

/** The steps of one pass that ends at the target, from the first that has work left. No other claim holds them. */
export function chainTo(target: StepState, partitions: number[]): StepState[] {
  const chain: StepState[] = [];
  let missing = partitions;
  for (let step = target; chain.length < LONGEST_CHAIN; step = step.parents[0]) {
    missing = missing.filter((partition) => !isKept(step, partition));
    if (missing.length === 0 || !missing.every((partition) => isOpen(step, partition))) break;
    chain.unshift(step);
    if (!fusesWithParent(step)) break;
  }
  return chain;
}

/** Whether the first half of a shuffle, or an action's summary, can take the step's elements as they are made. */
export function fusesWithSink(step: StepState, sink: StepState): boolean {
  return !step.flows && canBeFollowed(step, sink);
}

/** A step with a second parent waits for it, and the steps before need not. */
function fusesWithParent(step: StepState): boolean {
  const { shape, needs } = traitsOf(step.plan.operation);
  if (shape !== "narrow" || needs === "counts" || step.parents.length > 1 || step.isInCache) return false;
  if (step.flows && step.ordered) return false;
  return step.flows === step.parents[0].flows && canBeFollowed(step.parents[0], step);
}

/** A fork ends its pass, so that no branch waits for another. So does a step that may be reused in place of running. */
function canBeFollowed(step: StepState, next: StepState): boolean {
  return step.use.readers <= 1 && !step.isInCache && sharesThread(step, next);
}

/** A step on the script's thread uses the script's own objects. Any other must run from its copies, as its key says. */
function sharesThread(one: StepState, other: StepState): boolean {
  return (one.shipped.pinned === undefined) === (other.shipped.pinned === undefined);
}
