/** A task's half of reuse element by element. */
import type { StepFunction } from "../../dataset/plan.ts";
import { traitsOf } from "../../dataset/traits.ts";
import { InputError } from "../../model/errors.ts";
import type { Known, Stage, StageStep, StepWork, TaskResult } from "../stage.ts";
import type { StepScope } from "../task/scope.ts";
import type { Tally } from "../task/tally.ts";
import { reachesAccumulator } from "../tokens.ts";
import { KnownResults } from "./known-results.ts";

/** Only the first step of a task has any. */
export function knownOf({ step, task }: StepScope): Known | undefined {
  return task.feed.kind === "parent" && step === task.stage.steps[task.start] ? task.feed.known : undefined;
}

/** Calls the function for the inputs whose outputs are not known. It must be given each input once, in order. */
export function recalling(
  fn: StepFunction,
  fromOutputs: (outputs: unknown[]) => unknown,
  scope: StepScope,
  tally: Tally,
): StepFunction {
  const { log } = tally;
  const blocks = knownOf(scope)?.blocks;
  if (blocks === undefined && log === undefined) return fn;
  const known = blocks && new KnownResults(scope.task.host.read(blocks), scope, (id, amount) => tally.add(id, amount));
  const resultOf: StepFunction = (element) => {
    if (log) log.begun++;
    const outputs = known?.next();
    return outputs ? fromOutputs(outputs) : fn(element);
  };
  return (element) => (known?.isEmpty ? known.load().then(() => resultOf(element)) : resultOf(element));
}

/** A schema's function adds between the inputs, and the elements of a flowing step come in any order. */
export function needsAdditionLog(
  { work, recorded }: StageStep,
  { operation, schema }: StepWork,
  stage: Stage,
): boolean {
  if (!traitsOf(operation).byElement || recorded !== "all" || schema !== undefined || stage.flows) return false;
  return work.kind === "shipped" && reachesAccumulator(work.shipment);
}

/** The step's entry in the task's result, unless an output may depend on the inputs before its own. */
export function timeByElement(step: {
  scope: StepScope;
  work: StepWork;
  keptState(): boolean;
}): TaskResult["elementMs"] {
  const { scope, work } = step;
  if (!traitsOf(work.operation).byElement || scope.step.recorded !== "all") return [];
  if (!step.keptState()) return [[scope.step.id, scope.time.ms + (knownOf(scope)?.ms ?? 0)]];
  if (scope.recalled.inputs > 0) {
    scope.fail(
      new InputError(
        "On a new input the function changed a value that it captures, so the results that were reused for other " +
          `inputs may not hold. Run again without --resume, or with --rerun ${JSON.stringify(scope.step.name)}.`,
      ),
    );
  }
  return [];
}
