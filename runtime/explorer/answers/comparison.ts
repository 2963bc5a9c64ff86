import { diffRuns, type RunDiff, type StepDiff } from "../../query/diff/diff-runs.ts";
import type { Browsing } from "./browsing.ts";
import { cardOf, type ElementCard } from "./element-cards.ts";
import { shortCell } from "./shorten.ts";

export interface Comparison extends Omit<RunDiff, "steps"> {
  /** The files that the steps made, brought in or saved, and that differ. */
  filesDiffering: number;
  /** The runs that did not succeed, or have not yet. What they did not get to cannot be compared. */
  unfinished: string[];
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
  return kept.of(readers, [a, b], "comparison", async () => {
    const runs = await Promise.all([a, b].map(async (name) => (await readers.run(name)).run));
    const diff = await diffRuns(readers, a, b);
    return {
      ...shortened(diff),
      filesDiffering: diff.steps.reduce((sum, { files }) => sum + files.added + files.changed + files.removed, 0),
      unfinished: [...new Set(runs.filter(({ status }) => status !== "succeeded").map(({ runId }) => runId))],
    };
  });
}

function shortened(diff: RunDiff): Omit<Comparison, "filesDiffering" | "unfinished"> {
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
