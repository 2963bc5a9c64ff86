/** What a slice means for each operation: what its tasks are given, and which recorded element each output is. */

import type { NarrowOperation, Operation } from "../dataset/plan.ts";
import { isNarrow } from "../dataset/traits.ts";
import { GroupMembers, type Link } from "../query/links.ts";
import { countElements, idIn } from "../query/readers.ts";
import { changedPrograms } from "./compare.ts";
import { type Finding, StepStopped } from "./findings.ts";
import { inRecordedEnvironment } from "./recorded-environment.ts";
import type { Sandbox } from "./sandbox.ts";
import { inPlace } from "./sandbox.ts";
import { type Linked, linkedElements, type SliceStep } from "./slice.ts";
import { type Made, StepTasks } from "./step-tasks.ts";
import type { Values } from "./stored-values.ts";
import { setValue, withRecordedFiles } from "./stored-values.ts";
import type { StoredWork } from "./stored-work.ts";

/** These stay below the engine's limits. Past those a task sends partial totals early, which brackets a sum otherwise. */
const MAX_KEYS = 100_000;
const MAX_COMBINED = 4_000_000;
const KEYS_CHANGED = "The keys of the inputs have changed, so they no longer make this element.";

interface Rerun extends SliceStep {
  inputs: Values[];
  tasks: StepTasks;
  /** Notes the value that a recorded element has now. */
  keep(element: Linked, value: unknown): void;
}

/** Gives the step's marked elements again. What has changed since the run is added to `changes`, even if it fails. */
export async function rerunStep(
  slice: SliceStep & { plan: StoredWork },
  inputs: Values[],
  sandbox: Sandbox,
  changes: Finding[],
): Promise<Values> {
  const { operation } = slice.plan;
  const runsPrograms = operation.kind === "program" || operation.kind === "pipe";
  const { run } = slice.reader;
  const scripts = runsPrograms ? await sandbox.scriptsOf(run) : inPlace(run);
  const environment = await inRecordedEnvironment(slice.step, scripts.baseDir, sandbox.cancel);
  changes.push(...environment.changes);
  const tasks = new StepTasks(slice.step, withoutReading(slice.plan), scripts, sandbox, environment.program);
  const values: Values = [];
  const keep: Rerun["keep"] = ({ partition, ordinal }, value) => setValue(values, partition, ordinal, value);
  try {
    await rerun(operation, { ...slice, inputs, tasks, keep });
    return operation.kind === "files" ? await withRecordedFiles(slice, values, sandbox) : values;
  } finally {
    await tasks.close();
    changes.push(...slice.plan.changes, ...(await changedPrograms(slice, tasks.programs)));
  }
}

/** Only the function of `mapFiles` runs again. What is at its paths today is no part of the run. */
function withoutReading(plan: StoredWork): StoredWork {
  const restore = async (): Promise<Operation> => {
    const operation = await plan.restore();
    return operation.kind === "files" ? { kind: "map", form: "map", fn: operation.fn } : operation;
  };
  return { ...plan, restore };
}

export function takenFromRecord(operation: Operation): string | undefined {
  switch (operation.kind) {
    case "sample":
    case "index":
    case "sort":
      return "the place of each element among those outside the slice";
    case "zip":
      return "which elements stand at the same place";
    case "files":
      return "the bytes of its files";
    case "merge":
    case "combine":
      return "that no other input has these keys";
    case "group":
      if (operation.output === "subtract") return "that the other dataset lacks these keys";
      return operation.output === "inner" ? undefined : "that no other input has these keys";
    default:
      return undefined;
  }
}

async function rerun(operation: Operation, step: Rerun): Promise<void> {
  const partitions = step.marks.partitions();
  if (operation.kind === "program") {
    const ends = await Promise.allSettled(partitions.map((partition) => narrow(operation, partition, step)));
    const errors = ends.flatMap((end) => (end.status === "rejected" ? [end.reason] : []));
    // A failure halts the other tasks, so it is reported rather than the outputs that they then lack.
    if (errors.length > 0) throw errors.find((error) => error.finding?.kind !== "lineage") ?? errors[0];
  } else if (isNarrow(operation)) {
    for (const partition of partitions) await narrow(operation, partition, step);
  } else {
    const elements = (await Promise.all(partitions.map((partition) => linkedElements(step, partition)))).flat();
    if (operation.kind === "combine") await combine(elements, step);
    else if (operation.kind === "group" || operation.kind === "sort") await shuffle(operation.kind, elements, step);
    else if (operation.kind === "merge" || operation.kind === "table") await gather(elements, step);
    else await arrange(operation.kind === "zip" || operation.kind === "cartesian", elements, step);
  }
}

/** The task has its partition's true number, and its inputs in their true order. */
async function narrow(operation: NarrowOperation, partition: number, step: Rerun): Promise<void> {
  const { reader, parents, inputs, tasks } = step;
  const [{ marks, step: parent }] = parents;
  const own = [...marks.ordinals(partition)];
  // These two look at nothing but an element's place, so nulls keep the places of the elements outside the slice.
  const padded = operation.kind === "sample" || operation.kind === "index";
  const ordinals = padded ? Array.from({ length: own[own.length - 1] + 1 }, (_, at) => at) : own;
  const values = ordinals.map((ordinal) => (marks.has(partition, ordinal) ? inputs[0][partition][ordinal] : null));
  const before = (await reader.partitions(parent.id)).filter((each) => each.partition < partition);
  const offset = countElements(before);
  const shared = parents
    .slice(1)
    .flatMap((each, at) => each.marks.partitions().map((number) => inputs[1 + at][number][0]));
  const all = await tasks.run({ kind: "parent", from: tasks.give(values, partition), offset }, partition, shared);
  const inputOf = ({ links }: Made): number | undefined => ordinals[ordinalOf(links[0])];
  const made = padded ? all.filter((each) => marks.has(partition, inputOf(each) ?? -1)) : all;
  const recorded = await linkedElements(step, partition);
  const complete = (await reader.partition(step.step.id, partition))?.complete;
  for (let at = 0; at < recorded.length || (complete && at < made.length); at++) {
    const was = at < recorded.length ? ordinalOf(recorded[at].links[0]) : Infinity;
    const is = at < made.length ? (inputOf(made[at]) ?? 0) : Infinity;
    if (was === is) {
      step.keep(recorded[at], made[at].value);
      continue;
    }
    const ordinal = Math.min(was, is);
    const then = recorded.filter(({ links }) => ordinalOf(links[0]) === ordinal).length;
    const now = made.filter((each) => (inputOf(each) ?? 0) === ordinal).length;
    const input = idIn(parent, partition, ordinal);
    const subject = step.step.coarse ? `The inputs from ${input} on` : `The input ${input}`;
    const message = `${subject} gave ${then} element${then === 1 ? "" : "s"}, and now ${now}.`;
    throw new StepStopped({ kind: "lineage", message });
  }
}

/**
 * A sum of floats depends on how its terms were bracketed. An element's links list its partial totals in the order
 * in which they were merged, so the nth total of every element is made by the nth task here.
 */
async function combine(elements: Linked[], step: Rerun): Promise<void> {
  const members = new GroupMembers(step.reader, step.step.id);
  let batch: Linked[] = [];
  let partitions: unknown[][] = [];
  const flush = async (): Promise<void> => {
    const made = await step.tasks.shuffle([partitions]);
    const byFirstTotal = new Map(made.map((each) => [groupOf(each.links[0]), each]));
    for (const [at, element] of batch.entries()) {
      const found = made.length === batch.length ? byFirstTotal.get(at) : undefined;
      if (found?.links.length !== element.links.length) throw regrouped(element, step);
      step.keep(element, found.value);
    }
    [batch, partitions] = [[], []];
  };
  for (const element of elements) {
    const totals: unknown[][] = [];
    for (const link of element.links) {
      if (link.kind === "group")
        totals.push(Array.from(await members.of(link), (at) => step.inputs[0][link.partition][at]));
    }
    const full = totals.some(({ length }, at) => length + (partitions[at]?.length ?? 0) > MAX_COMBINED);
    if (batch.length >= MAX_KEYS || (full && batch.length > 0)) await flush();
    batch.push(element);
    for (const [at, values] of totals.entries()) {
      partitions[at] ??= [];
      for (const value of values) partitions[at].push(value);
    }
  }
  await flush();
}

/** The slice's inputs are grouped or sorted among themselves. An output is known by the inputs that it came from. */
async function shuffle(kind: "group" | "sort", elements: Linked[], step: Rerun): Promise<void> {
  const sides = step.parents.map(({ marks }) =>
    Array.from(marks.places(), ([partition, ordinal]) => ({ partition, ordinal })),
  );
  const made = await step.tasks.shuffle(
    sides.map((places, side) => [places.map(({ partition, ordinal }) => step.inputs[side][partition][ordinal])]),
  );
  const recordedPlace = (link: Link): Link =>
    link.kind === "element" ? { ...link, ...sides[link.parent][link.ordinal] } : link;
  const byInputs = new Map(made.map((each, at) => [signature(each.links.map(recordedPlace)), at]));
  for (const [at, element] of elements.entries()) {
    const found = byInputs.get(signature(element.links));
    if (found === undefined) throw regrouped(element, step);
    if (kind === "sort" && found !== at) throw regrouped(element, step, "The elements now sort in another order.");
    step.keep(element, made[found].value);
  }
}

/** Each element is made anew from just the inputs that it came from. */
async function gather(elements: Linked[], step: Rerun): Promise<void> {
  const [inputs] = step.inputs;
  for (const element of elements) {
    const values = element.links.flatMap((link) => {
      if (link.kind === "range") return inputs[link.partition].slice(link.ordinal, link.ordinal + link.count);
      return link.kind === "element" ? [inputs[link.partition][link.ordinal]] : [];
    });
    const parts = [{ ...step.tasks.give(values), parent: 0 }];
    const made = await step.tasks.run({ kind: "concatenate", parts }, element.partition);
    const used = made.at(0)?.links.reduce((sum, link) => sum + (link.kind === "range" ? link.count : 1), 0);
    if (made.length !== 1 || used !== values.length) throw regrouped(element, step);
    step.keep(element, made[0].value);
  }
}

/** These steps run no function: each output is one recorded input or, when `paired`, one from each side. */
async function arrange(paired: boolean, elements: Linked[], { inputs, tasks, keep }: Rerun): Promise<void> {
  const side = (at: number): unknown[] =>
    elements.map(({ links: { [at]: link } }) =>
      link.kind === "element" ? inputs[link.parent][link.partition][link.ordinal] : null,
    );
  const left = tasks.give(side(0));
  const made = await tasks.run(
    paired ? { kind: "zip", left, right: [tasks.give(side(1))], skip: 0 } : { kind: "given", from: left },
  );
  for (const [at, element] of elements.entries()) keep(element, made[at].value);
}

/** A group's first members and its size tell it from any other. */
function signature(links: Link[]): string {
  const ends = links.filter((link, at) => link.kind === "element" && link.parent !== parentOf(links[at - 1]));
  return `${links.length} ${ends.map((link) => (link.kind === "element" ? [link.parent, link.partition, link.ordinal] : []))}`;
}

function parentOf(link: Link | undefined): number | undefined {
  return link?.kind === "element" ? link.parent : undefined;
}

function ordinalOf(link: Link): number {
  return "ordinal" in link ? link.ordinal : -1;
}

function groupOf(link: Link): number {
  return link.kind === "group" && link.partition === 0 ? link.number : -1;
}

function regrouped({ partition, ordinal }: Linked, { step }: Rerun, message = KEYS_CHANGED): StepStopped {
  return new StepStopped({ kind: "lineage", element: idIn(step, partition, ordinal), message });
}
