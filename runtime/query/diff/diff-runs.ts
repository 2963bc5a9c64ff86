import type { StepRecord } from "../../model/records.ts";
import type { Readers } from "../readers.ts";
import type { Side } from "./causes.ts";
import { compareElements, type ElementChanges } from "./elements.ts";
import { compareFiles, type FileChanges } from "./files.ts";
import { changedParameters, type ParameterChange, sameButForPlace } from "./parameters.ts";
import { isFinished, RunPair, shownParents } from "./run-pair.ts";

export interface RunDiff {
  /** The ids of the two runs. */
  before: string;
  after: string;
  /** Whether any step, parameter or the result differs. */
  changed: boolean;
  parameters: ParameterChange[];
  resultChanged: boolean;
  /** The second run's steps in their order, then those that only the first has. */
  steps: StepDiff[];
}

export interface StepDiff {
  name: string;
  /** The step's id in each run, or null where it is absent. */
  before: number | null;
  after: number | null;
  changed: boolean;
  /** The runs part here: the step changed, and none before it did. */
  first: boolean;
  /** Each starts with its kind. It is empty exactly when the step did not change. */
  causes: string[];
  elements: ElementChanges;
  files: FileChanges;
}

export async function diffRuns(readers: Readers, a: string, b: string): Promise<RunDiff> {
  const pair = new RunPair(await readers.run(a), await readers.run(b));
  const { before, after } = pair;
  for (const reader of [before, after]) reader.requireProvenance();
  const diffs = new Map<StepRecord, StepDiff>();
  const tainted = new Set<StepRecord>();
  const removed = pair.removed();
  for (const step of after.steps.filter(({ ignored }) => !ignored)) {
    const sides = pair.sides(step);
    const [earlier] = sides;
    const changes = await compare(readers, ...sides);
    const same = isSame(changes.elements);
    const causes = await pair.causes(step, same);
    causes.push(...pair.upstream(step, (parent) => !isSame(diffs.get(parent)?.elements)));
    // A parent that gave the same values may still have given them in another order.
    if (!same && causes.length === 0) causes.push(...pair.upstream(step, (parent) => tainted.has(parent)));
    if (earlier && !same) causes.push(...(await lastResort(earlier, sides[1], causes.length > 0)));
    const follows =
      shownParents(after, step).some((parent) => tainted.has(parent)) ||
      (earlier !== undefined && shownParents(before, earlier.step).some((parent) => removed.includes(parent)));
    const changed = causes.length > 0;
    if (changed || follows) tainted.add(step);
    const ids = { before: earlier?.step.id ?? null, after: step.id };
    diffs.set(step, { name: step.name, ...ids, changed, first: changed && !follows, causes, ...changes });
  }
  for (const step of removed) {
    const follows = shownParents(before, step).some(
      (parent) => removed.includes(parent) || [...tainted].some((each) => pair.sides(each)[0]?.step === parent),
    );
    const changes = await compare(readers, { reader: before, step }, undefined);
    const ids = { before: step.id, after: null };
    diffs.set(step, { name: step.name, ...ids, changed: true, first: !follows, causes: ["removed"], ...changes });
  }
  const steps = [...diffs.values()];
  const parameters = changedParameters(before.run, after.run);
  const resultChanged = !sameButForPlace(
    [before.run, before.run.result ?? null],
    [after.run, after.run.result ?? null],
  );
  const changed = resultChanged || parameters.length > 0 || steps.some((step) => step.changed);
  return { before: before.run.runId, after: after.run.runId, changed, parameters, resultChanged, steps };
}

async function compare(
  readers: Readers,
  a: Side | undefined,
  b: Side | undefined,
): Promise<Pick<StepDiff, "elements" | "files">> {
  const elements = await compareElements(readers, a, b);
  return { elements, files: await compareFiles(a, b, isSame(elements)) };
}

function isSame(elements: ElementChanges | undefined): boolean {
  return elements?.added === 0 && elements.removed === 0;
}

async function lastResort(earlier: Side, later: Side, explained: boolean): Promise<string[]> {
  const unfinished: string[] = [];
  for (const side of [earlier, later]) if (!(await isFinished(side))) unfinished.push(side.step.runId);
  if (unfinished.length > 0) return [`unfinished in run ${unfinished.join(" and ")}`];
  const [a, b] = [earlier.step, later.step];
  if (explained) return [];
  if (a.partitions !== b.partitions) return [`partitions: ${a.partitions} → ${b.partitions}`];
  return ["unexplained: the same code and input gave other elements"];
}
