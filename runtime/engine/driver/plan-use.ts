import type { PlanStep } from "../../dataset/plan.ts";
import { traitsOf } from "../../dataset/traits.ts";

/** A few unions of unions stay as the script wrote them. */
const MOST_NESTED_UNIONS = 4;

/** How the script has used a step so far. It changes as the plan grows and actions begin. */
export interface StepUse {
  /** How many steps read this one. */
  readers: number;
  /** Set once an action has needed it. */
  started: boolean;
  /** Set once an action needs a program that its elements reach through steps that can flow. */
  feedsProgram: boolean;
}

/** The use of each step of a run's plan. */
export class PlanUse {
  private readonly uses = new WeakMap<PlanStep, StepUse>();

  of(step: PlanStep): StepUse {
    const use = this.uses.get(step) ?? { readers: 0, started: false, feedsProgram: false };
    this.uses.set(step, use);
    return use;
  }

  /** Gives the steps that the target needs and that are not `known`, parents first. It settles the shape of their unions. */
  start(target: PlanStep, known: (step: PlanStep) => boolean): PlanStep[] {
    const needed = new Set(known(target) ? [] : [target]);
    for (const step of needed) {
      if (step.operation.kind === "union" && !this.of(step).started) this.flatten(step);
      for (const parent of step.parents) if (!known(parent)) needed.add(parent);
    }
    for (const step of needed) this.of(step).started = true;
    return [...needed].sort((a, b) => a.id - b.id);
  }

  /** `steps` has parents first. */
  markProgramFeeders(steps: readonly PlanStep[]): void {
    for (const step of steps.toReversed()) {
      const { operation, parents } = step;
      const passesOn = traitsOf(operation).flows && this.of(step).feedsProgram;
      if (operation.kind === "program" || passesOn) this.of(parents[0]).feedsProgram = true;
    }
  }

  /**
   * A union that grows in a loop would store its elements once for each round. So it reads the datasets themselves, in
   * place of the unions before it that the script did nothing else with. Its elements and their ids are the same.
   */
  private flatten(union: PlanStep): void {
    const parents: PlanStep[] = [];
    const waiting = union.parents.toReversed();
    let nested = 0;
    for (let step = waiting.pop(); step !== undefined; step = waiting.pop()) {
      if (!this.isBareUnion(step)) parents.push(step);
      else {
        for (const parent of step.parents.toReversed()) waiting.push(parent);
        nested++;
      }
    }
    if (nested > MOST_NESTED_UNIONS) union.parents = parents;
  }

  private isBareUnion(step: PlanStep): boolean {
    const { operation, name, schema, cached, versioned, alwaysRun } = step;
    const { readers, started } = this.of(step);
    const isMarked = name || schema || cached || versioned || alwaysRun;
    return operation.kind === "union" && readers === 1 && !started && !isMarked;
  }
}
