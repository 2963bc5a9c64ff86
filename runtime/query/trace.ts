import { InputError } from "../model/errors.ts";
import type { ActionRecord, CapturedValue, Site, StepRecord } from "../model/records.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import { childrenOf } from "./edges.ts";
import { type Element, scanElements } from "./elements.ts";
import { Marks } from "./marks.ts";
import { inputsOn, type TracedInput } from "./programs/traced-inputs.ts";
import type { Readers, Selection } from "./readers.ts";
import { hasId } from "./readers.ts";
import { walkBackward, walkForward, withLaterRuns } from "./walk.ts";

export interface TraceOptions {
  forward?: boolean;
  /** Gives the elements reached in this step, rather than those at the end. */
  to?: string | number;
  /** At most this many elements. `total` still counts them all. */
  limit?: number;
  /** @internal Shares `limit` among the steps, so that a long sample sheet does not hide the reference. */
  fromEachStep?: boolean;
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
  /** The data files and scripts that came in on the way. The files of installed software are not among them. */
  inputs: TracedInput[];
  /** The paths of further inputs, whose content is not on record: they changed while a program ran, or were pipes. */
  unknownInputs?: string[];
  /** False when a program on the way was not observed, so it may have read more than `inputs`. */
  observed: boolean;
  /** Set when a run on the way was a preview, to the number of records that it read from each source. */
  preview?: number;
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
  { forward = false, to, limit = Infinity, fromEachStep = false }: TraceOptions = {},
): Promise<Trace> {
  const target = to === undefined ? undefined : await findTarget(readers, start.reader, to, forward);
  const stopAt = (step: StepRecord): boolean => step.runId === target?.runId && step.id <= target.id;
  const reached = forward ? await walkForward(readers, start) : await walkBackward(readers, start, stopAt);
  const ends = target
    ? reached.filter(({ step }) => step === target)
    : forward
      ? await lastOf(readers, reached)
      : await firstOf(reached);
  const beyond = ({ step }: Selection): boolean =>
    step.runId === target?.runId && (forward ? step.id > target.id : step.id < target.id);
  const passed = reached.filter((each) => !beyond(each));
  // A step's edges lead to its parents, so the trace does not cross those of the step at its older end.
  const crossed = passed.filter(({ step }) => step !== (forward ? start.step : target));
  const preview = passed.find(({ reader }) => reader.run.preview !== undefined)?.reader.run.preview;
  return {
    elements: await elementsOf(readers, ends, limit, fromEachStep),
    total: ends.reduce((sum, { marks }) => sum + marks.count(), 0),
    coarse: crossed.some(({ step }) => step.coarse),
    path: passed
      .filter(({ step }) => !step.ignored)
      .map(({ step, marks }) => ({ ...nameOf(step), op: step.op, count: marks.count(), coarse: step.coarse })),
    possibleCauses: await possibleCauses(passed),
    ...(await inputsOn(readers, forward ? crossed : crossed.toReversed())),
    ...(preview !== undefined && { preview }),
  };
}

export async function elementsOf(
  readers: Readers,
  selections: Selection[],
  limit: number,
  fromEachStep: boolean,
): Promise<Element[]> {
  const elements: Element[] = [];
  const shares = fromEachStep ? sharesOf(limit, selections) : undefined;
  for (const selection of selections) {
    const { reader, step, marks } = selection;
    const end = shares ? elements.length + (shares.get(selection) ?? 0) : limit;
    for await (const page of elements.length < end ? scanElements(readers, reader, step, { marks }) : []) {
      for (const element of page.slice(0, end - elements.length)) elements.push(element);
      if (elements.length >= end) break;
    }
  }
  return elements;
}

/** Shares the limit equally among the steps. What a small step does not need goes to the larger ones. */
function sharesOf(limit: number, selections: Selection[]): Map<Selection, number> {
  const sized = selections.map((each) => [each, each.marks.count()] as const).sort(([, a], [, b]) => a - b);
  const shares = new Map<Selection, number>();
  let left = limit;
  for (const [selection, count] of sized) {
    const share = Math.min(count, Math.ceil(left / (sized.length - shares.size)));
    shares.set(selection, share);
    left -= share;
  }
  return shares;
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
    const isMeant = (step: StepRecord) => step.name === name || (reader === own && hasId(step, name));
    if (reader.steps.some(isMeant)) return reader.find(name);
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
export async function lastOf(readers: Readers, reached: Selection[]): Promise<Selection[]> {
  const read = new Set<string>();
  const isRead = ({ runId, id }: StepRecord): boolean => read.has(`${runId}/${id}`);
  for (const reader of (await withLaterRuns(readers, reached[0].reader)).toReversed()) {
    for (const step of reader.steps.toReversed()) {
      const partitions = step.ignored ? [] : await reader.partitions(step.id);
      if (!(step.ignored ? isRead(step) : partitions.some(({ complete, count }) => complete || count > 0))) continue;
      for (const id of step.origin ? [step.origin.step] : step.parents)
        read.add(`${(step.origin ?? step).runId}/${id}`);
    }
  }
  return reached.filter(({ step }) => !step.ignored && !isRead(step));
}

async function possibleCauses(passed: Selection[]): Promise<PossibleCause[]> {
  const ofRuns = new Map<RunReader, Map<number, PossibleCause["actions"][number]>>();
  const causes: PossibleCause[] = [];
  for (const { reader, step } of passed) {
    if (step.captured.length === 0 && step.afterActions.length === 0) continue;
    if (step.afterActions.length > 0 && !ofRuns.has(reader)) {
      const all = await reader.store.actions(step.runId);
      ofRuns.set(reader, new Map(all.map((action) => [action.id, outlineOf(action, reader)])));
    }
    causes.push({
      ...nameOf(step),
      captured: step.captured.map(({ name, preview }) => ({ name, preview })),
      actions: step.afterActions.toSorted((a, b) => a - b).flatMap((id) => ofRuns.get(reader)?.get(id) ?? []),
    });
  }
  return causes;
}

function outlineOf({ id, op, step, preview, site }: ActionRecord, reader: RunReader): PossibleCause["actions"][number] {
  // An action of a run that goes on may be newer than the steps that were read.
  return { id, op, step: reader.steps.findLast((each) => each.id === step)?.name ?? `#${step}`, result: preview, site };
}

function nameOf({ runId, id, name }: StepRecord): Pick<TracedStep, "runId" | "stepId" | "step"> {
  return { runId, stepId: id, step: name };
}
