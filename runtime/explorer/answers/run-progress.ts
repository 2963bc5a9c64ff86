import type { RunReader } from "../../provenance/run-reader.ts";
import type { Readers } from "../../query/readers.ts";
import { showRun } from "../../query/runs.ts";
import type { Browsing } from "./browsing.ts";
import { type FailedStep, failedSteps } from "./failures.ts";
import { type Task, tasksByStep } from "./run-tasks.ts";
import { type FoldableStep, familiesOf, lineOfFamily, type StepGraph, stepGraph } from "./step-folds.ts";
import { type StepLine, stepLines } from "./step-lines.ts";

export interface RunProgress {
  /** Steps that one line of the script made many times are one row, with `members`. */
  rows: (StepLine & { members?: StepLine[] })[];
  graph: StepGraph;
  failed: FailedStep[];
}

export function runProgress(
  { readers, kept }: Browsing,
  choice: { run: string; unfolded: boolean },
): Promise<RunProgress> {
  return kept.of(readers, [choice.run], ["progress", choice.unfolded], async () => {
    const reader = await readers.run(choice.run);
    const tasks = await tasksByStep(reader);
    const steps = await foldableSteps(readers, reader, tasks);
    return {
      rows: familiesOf(steps).map((family) => ({
        ...lineOfFamily(family),
        members: family.length > 1 ? family.map(({ line }) => line) : undefined,
      })),
      graph: stepGraph(steps, !choice.unfolded),
      failed: await failedSteps(readers, reader, tasks),
    };
  });
}

async function foldableSteps(readers: Readers, reader: RunReader, tasks: Map<number, Task[]>): Promise<FoldableStep[]> {
  const { steps } = await showRun(readers, reader.run.runId);
  const named = new Set(reader.steps.filter((step) => step.named).map(({ id }) => id));
  const lines = stepLines(reader, steps, tasks);
  return steps.map((step, at) => ({ ...step, named: named.has(step.id), line: lines[at] }));
}
