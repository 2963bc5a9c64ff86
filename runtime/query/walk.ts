import type { StepRecord } from "../model/records.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import { childrenOf, parentsOf } from "./edges.ts";
import { Marks } from "./marks.ts";
import type { Readers, Selection } from "./readers.ts";

/** Every element that the start derives from, by step: the start first, and each step before its parents. */
export async function walkBackward(
  readers: Readers,
  start: Selection,
  stopAt?: (step: StepRecord) => boolean,
): Promise<Selection[]> {
  const reached: Selection[] = [];
  const waiting = [start];
  const add = (reader: RunReader, step: StepRecord, marks: Marks): void => {
    if (marks.empty) return;
    const known = waiting.find((each) => each.step === step);
    if (known) known.marks.addAll(marks);
    else waiting.push({ reader, step, marks });
  };
  // A step is taken only after all that read it: those are in later runs, or later in the same one.
  for (let next = waiting.pop(); next !== undefined; next = waiting.sort(inOrder).pop()) {
    const { reader, step, marks } = next;
    reached.push(next);
    if (stopAt?.(step)) continue;
    for (const [at, parents] of (await parentsOf(reader, step, marks)).entries())
      add(reader, reader.step(step.parents[at]), parents);
    if (step.origin === undefined) continue;
    const earlier = await readers.run(step.origin.runId);
    add(earlier, earlier.step(step.origin.step), marks.without(new Marks()));
  }
  return merged(reached);
}

/** Every element that derives from the start, by step: the start first, and each step after its parents. */
export async function walkForward(
  readers: Readers,
  start: Selection,
  stopAt?: (step: StepRecord) => boolean,
): Promise<Selection[]> {
  const reached = new Map<string, Selection>([[keyOf(start.step.runId, start.step.id), start]]);
  const marksOf = (runId: string, step: number): Marks => {
    const found = reached.get(keyOf(runId, step));
    return found === undefined || stopAt?.(found.step) ? new Marks() : found.marks;
  };
  for (const reader of await withLaterRuns(readers, start.reader)) {
    for (const step of reader.steps) {
      if (step === start.step) continue;
      const parents = step.parents.map((parent) => marksOf(step.runId, parent));
      const marks = step.origin
        ? await presentIn(reader, step, marksOf(step.origin.runId, step.origin.step))
        : await childrenOf(reader, step, parents);
      if (!marks.empty) reached.set(keyOf(step.runId, step.id), { reader, step, marks });
    }
  }
  return [...reached.values()];
}

/** The run, and the runs that read it or one of those, each after all that it reads. */
export async function withLaterRuns(readers: Readers, first: RunReader): Promise<RunReader[]> {
  const runs = (await readers.store.runs()).filter(({ uses, provenance }) => provenance && uses.length > 0);
  const ids = new Set([first.run.runId]);
  for (const id of ids) for (const run of runs) if (run.uses.includes(id)) ids.add(run.runId);
  const ordered = new Set([first.run.runId]);
  const visit = (id: string, above: string[]): void => {
    if (ordered.has(id) || !ids.has(id) || above.includes(id)) return;
    for (const used of runs.find(({ runId }) => runId === id)?.uses ?? []) visit(used, [...above, id]);
    ordered.add(id);
  };
  for (const id of [...ids]) visit(id, []);
  return Promise.all([...ordered].map((id) => readers.run(id)));
}

/** A step that reads an earlier run may have read only a part of it. */
async function presentIn(reader: RunReader, step: StepRecord, marks: Marks): Promise<Marks> {
  const present = new Marks();
  for (const { partition, count } of marks.empty ? [] : await reader.partitions(step.id)) {
    for (const ordinal of marks.ordinals(partition, 0, count)) present.add(partition, ordinal);
  }
  return present;
}

function inOrder(a: Selection, b: Selection): number {
  return a.reader === b.reader ? a.step.id - b.step.id : a.reader.run.startedAt.localeCompare(b.reader.run.startedAt);
}

/** Clocks of two hosts can disagree on which run was later. A step is then reached twice, which costs only time. */
function merged(reached: Selection[]): Selection[] {
  const byStep = new Map<StepRecord, Selection>();
  for (const each of reached) {
    const known = byStep.get(each.step);
    if (known) known.marks.addAll(each.marks);
    else byStep.set(each.step, each);
  }
  return [...byStep.values()];
}

function keyOf(runId: string, step: number): string {
  return `${runId}/${step}`;
}
