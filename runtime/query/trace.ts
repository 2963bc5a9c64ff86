import { InputError } from "../model/errors.ts";
import type { CapturedValue, Site, StepRecord } from "../model/records.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import { childrenOf } from "./edges.ts";
import { type Element, scanElements } from "./elements.ts";
import { Marks } from "./marks.ts";
import type { Readers, Selection } from "./readers.ts";
import { walkBackward, walkForward, withLaterRuns } from "./walk.ts";

export interface TraceOptions {
  forward?: boolean;
  /** Gives the elements reached in this step, rather than those at the end. */
  to?: string | number;
  /** At most this many elements. `total` still counts them all. */
  limit?: number;
}

export interface Trace {
  /** The sources or, forward, the descendants in the steps that no other reads. */
  elements: Element[];
  total: number;
  /** True when the trace passed a step whose function saw many inputs at once, so some edges may not be real. */
  coarse: boolean;
  /** The steps on the way, from the start's own. */
  path: TracedStep[];
  /** What may have shaped the result through the script, where no edge can show it. */
  possibleCauses: PossibleCause[];
}

export interface TracedStep {
  runId: string;
  stepId: number;
  step: string;
  op: string;
  /** How many of its elements the trace reached. */
  count: number;
  coarse: boolean;
}

export interface PossibleCause {
  runId: string;
  stepId: number;
  step: string;
  captured: Omit<CapturedValue, "digest">[];
  /** The actions that had finished when the step took its values. */
  actions: { id: number; op: string; step: string; result?: string; site?: Site }[];
}

export async function trace(
  readers: Readers,
  start: Selection,
  { forward = false, to, limit = Infinity }: TraceOptions = {},
): Promise<Trace> {
  const target = to === undefined ? undefined : await findTarget(readers, start.reader, to, forward);
  const stopAt = (step: StepRecord): boolean => step.runId === target?.runId && step.id <= target.id;
  const reached = forward ? await walkForward(readers, start) : await walkBackward(readers, start, stopAt);
  const ends = target
    ? reached.filter(({ step }) => step === target)
    : forward
      ? await lastOf(readers, reached)
      : await firstOf(reached);
  const elements: Element[] = [];
  for (const { reader, step, marks } of limit > 0 ? ends : []) {
    for await (const page of elements.length < limit ? scanElements(readers, reader, step, { marks }) : []) {
      for (const element of page.slice(0, limit - elements.length)) elements.push(element);
      if (elements.length >= limit) break;
    }
  }
  const beyond = ({ step }: Selection): boolean =>
    step.runId === target?.runId && (forward ? step.id > target.id : step.id < target.id);
  const passed = reached.filter((each) => !beyond(each));
  // A step's edges lead to its parents, so the step at the older end adds no doubt.
  const crossed = passed.filter(({ step }) => step !== (forward ? start.step : target));
  return {
    elements,
    total: ends.reduce((sum, { marks }) => sum + marks.count(), 0),
    coarse: crossed.some(({ step }) => step.coarse),
    path: passed
      .filter(({ step }) => !step.ignored)
      .map(({ step, marks }) => ({ ...nameOf(step), op: step.op, count: marks.count(), coarse: step.coarse })),
    possibleCauses: (await Promise.all(passed.map(possibleCauses))).flat(),
  };
}

/** Looks in the start's run first, and then in the runs that a trace from it can enter. */
async function findTarget(
  readers: Readers,
  own: RunReader,
  name: string | number,
  forward: boolean,
): Promise<StepRecord> {
  const candidates = forward ? await withLaterRuns(readers, own) : [own];
  for (const reader of candidates) {
    if (
      reader.steps.some(
        (step) => step.name === name || (reader === own && String(step.id) === String(name).replace(/^#/, "")),
      )
    ) {
      return reader.find(name);
    }
    for (const used of forward ? [] : reader.run.uses) {
      const earlier = await readers.run(used);
      if (!candidates.includes(earlier)) candidates.push(earlier);
    }
  }
  if (name === "") throw new InputError("The step to trace to has no name.");
  return own.find(name);
}

/** The reached elements that derive from no stored element. They are the sources, unless a source is ignored. */
async function firstOf(reached: Selection[]): Promise<Selection[]> {
  const inOrder = reached.toReversed();
  const isRoot = ({ step }: Selection): boolean => step.parents.length === 0 && step.origin === undefined;
  // Only a coarse step can make an element from nothing.
  if (!reached.some((each) => each.step.coarse || (each.step.ignored && isRoot(each)))) return inOrder.filter(isRoot);
  const first: Selection[] = [];
  const withStoredPast = new Map<StepRecord, Marks>();
  for (const { reader, step, marks } of inOrder) {
    const parents = step.parents.map((parent) => withStoredPast.get(reader.step(parent)) ?? new Marks());
    const derived = step.origin ? marks : await childrenOf(reader, step, parents);
    withStoredPast.set(step, step.ignored ? derived : marks);
    if (!step.ignored) first.push({ reader, step, marks: marks.without(derived) });
  }
  return first;
}

/** The reached elements of the steps that no stored step reads. A step that never gave anything does not count. */
async function lastOf(readers: Readers, reached: Selection[]): Promise<Selection[]> {
  const runs = await withLaterRuns(readers, reached[0].reader);
  const isRead = async ({ runId, id }: StepRecord): Promise<boolean> => {
    for (const reader of runs) {
      for (const step of reader.steps) {
        const reads = step.origin
          ? step.origin.runId === runId && step.origin.step === id
          : step.runId === runId && step.parents.includes(id);
        if (!reads) continue;
        if (
          step.ignored
            ? await isRead(step)
            : (await reader.partitions(step.id)).some(({ complete, count }) => complete || count > 0)
        )
          return true;
      }
    }
    return false;
  };
  const last: Selection[] = [];
  for (const each of reached) if (!each.step.ignored && !(await isRead(each.step))) last.push(each);
  return last;
}

async function possibleCauses({ reader, step }: Selection): Promise<PossibleCause[]> {
  if (step.captured.length === 0 && step.afterActions.length === 0) return [];
  const all = step.afterActions.length === 0 ? [] : await reader.store.actions(step.runId);
  const actions = all
    .filter(({ id }) => step.afterActions.includes(id))
    .map(({ id, op, step: read, preview, site }) => ({ id, op, step: reader.step(read).name, result: preview, site }));
  return [{ ...nameOf(step), captured: step.captured.map(({ name, preview }) => ({ name, preview })), actions }];
}

function nameOf({ runId, id, name }: StepRecord): Pick<TracedStep, "runId" | "stepId" | "step"> {
  return { runId, stepId: id, step: name };
}
