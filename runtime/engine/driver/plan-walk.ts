import type { PlanStep } from "../../dataset/plan.ts";
import { traitsOf } from "../../dataset/traits.ts";

/** A few unions of unions stay as the script wrote them. */
const MOST_NESTED_UNIONS = 4;

/** The steps that the target needs and that are not `known`, parents first. It settles the shape of their unions. */
export function newSteps(target: PlanStep, known: (step: PlanStep) => boolean): PlanStep[] {
  const needed = new Set(known(target) ? [] : [target]);
  for (const step of needed) {
    if (step.operation.kind === "union" && !step.started) flatten(step);
    for (const parent of step.parents) if (!known(parent)) needed.add(parent);
  }
  return [...needed].sort((a, b) => a.id - b.id);
}

/** `steps` has parents first. */
export function markProgramFeeders(steps: readonly PlanStep[]): void {
  for (const { operation, parents, feedsProgram } of steps.toReversed()) {
    if (operation.kind === "program" || (traitsOf(operation).flows && feedsProgram)) parents[0].feedsProgram = true;
  }
}

/**
 * A union that grows in a loop would store its elements once for each round. So it reads the datasets themselves, in
 * place of the unions before it that the script did nothing else with. Its elements and their ids are the same.
 */
function flatten(union: PlanStep): void {
  const parents: PlanStep[] = [];
  const waiting = union.parents.toReversed();
  let nested = 0;
  for (let step = waiting.pop(); step !== undefined; step = waiting.pop()) {
    if (!isBareUnion(step)) parents.push(step);
    else {
      for (const parent of step.parents.toReversed()) waiting.push(parent);
      nested++;
    }
  }
  if (nested > MOST_NESTED_UNIONS) union.parents = parents;
}

function isBareUnion({ operation, readers, started, name, schema, cached, versioned, alwaysRun }: PlanStep): boolean {
  return (
    operation.kind === "union" && readers === 1 && !(started || name || schema || cached || versioned || alwaysRun)
  );
}
