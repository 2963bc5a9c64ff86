import { diffRuns, type RunDiff, type StepDiff } from "../diff/diff-runs.ts";
import type { Browsing } from "./browsing.ts";
import { cardOf, type ElementCard } from "./element-cards.ts";
import { shortCell } from "./shorten.ts";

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

export function compareRuns({ readers, kept }: Browsing, { a, b }: { a: string; b: string }): Promise<Comparison> {
  return kept.of(readers, [a, b], "comparison", async () => shortened(await diffRuns(readers, a, b)));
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
