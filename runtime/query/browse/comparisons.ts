import { diffRuns, type RunDiff, type StepDiff } from "../diff/diff-runs.ts";
import type { Readers } from "../readers.ts";
import { cardOf, type ElementCard } from "./element-cards.ts";
import { shortCell } from "./shorten.ts";

const MOST_KEPT = 16;

export interface Comparison extends Omit<RunDiff, "steps"> {
  steps: (Omit<StepDiff, "elements"> & {
    elements: {
      same: number;
      added: number;
      removed: number;
      addedSample: ElementCard[];
      removedSample: ElementCard[];
    };
  })[];
}

/** A comparison reads every element of both runs, so those of runs that have ended are kept. */
export class Comparisons {
  private readonly kept = new Map<string, Comparison>();

  async of(readers: Readers, a: string, b: string): Promise<Comparison> {
    const runs = [(await readers.run(a)).run, (await readers.run(b)).run];
    const key = runs.map(({ runId }) => runId).join();
    const comparison = this.kept.get(key) ?? shortened(await diffRuns(readers, a, b));
    if (runs.every(({ status }) => status !== "running")) this.kept.set(key, comparison);
    for (const oldest of this.kept.keys()) if (this.kept.size > MOST_KEPT) this.kept.delete(oldest);
    return comparison;
  }
}

function shortened(diff: RunDiff): Comparison {
  return {
    ...diff,
    parameters: diff.parameters.map(({ name, before, after }) => ({
      name,
      before: shortCell(before),
      after: shortCell(after),
    })),
    steps: diff.steps.map(({ elements, ...step }) => ({
      ...step,
      elements: {
        ...elements,
        addedSample: elements.addedSample.map(cardOf),
        removedSample: elements.removedSample.map(cardOf),
      },
    })),
  };
}
