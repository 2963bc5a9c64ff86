/** The heads of the pages of a run, a step and an element. Each is cut to a size, whatever the run holds. */
import type { EnvironmentRecord } from "../../model/environments.ts";
import type { AnnotationRecord, InputFile, Json, RunStatus, TaskRecord } from "../../model/records.ts";
import type { Step } from "../../provenance/step-summary.ts";
import type { ElementFile } from "../../query/elements.ts";
import type { Readers } from "../../query/readers.ts";
import { type RunDetails, showRun } from "../../query/runs.ts";
import { cardOf, type ElementCard, elementsOf, fileRecordsOf, withMade } from "./element-cards.ts";
import { tasksOf } from "./run-tasks.ts";
import { type ShortCell, shortCell, shorten } from "./shorten.ts";
import { type StepLine, stepLines } from "./step-lines.ts";

const VALUE_SIZE = 20_000;
const MOST_ERRORS = 20;
const MOST_LISTED = 200;

export interface RunView extends RunDetails {
  errorCount: number;
  actionCount: number;
  annotations: AnnotationRecord[];
}

export async function runView(readers: Readers, name: string): Promise<RunView> {
  const run = await showRun(readers, name);
  return {
    ...run,
    params: shorten(run.params, VALUE_SIZE),
    result: run.result === undefined ? undefined : shorten(run.result, VALUE_SIZE),
    errors: run.errors.slice(0, MOST_ERRORS),
    errorCount: run.errors.length,
    actions: run.actions.slice(0, MOST_LISTED),
    actionCount: run.actions.length,
    annotations: (await readers.store.annotations(run.runId)).slice(0, MOST_LISTED),
  };
}

export interface StepView {
  run: { runId: string; name: string; status: RunStatus; provenance: boolean; resume: boolean };
  step: Step;
  line: StepLine;
  environment?: EnvironmentRecord;
  parents: Pick<Step, "id" | "name">[];
  children: Pick<Step, "id" | "name">[];
  inputs: InputFile[];
  inputCount: number;
}

export async function stepView(readers: Readers, run: string, name: string): Promise<StepView> {
  const reader = await readers.run(run);
  const { id, inputs = [], environment } = reader.find(name);
  const { steps, runId, name: runName, status, provenance, resume } = await showRun(readers, run);
  const [step] = steps.filter((each) => each.id === id);
  const named = (some: Step[]): StepView["parents"] => some.map(({ id, name }) => ({ id, name }));
  return {
    run: { runId, name: runName, status, provenance, resume },
    step,
    environment,
    line: stepLines(reader, steps, new Map([[id, await tasksOf(reader, id)]]))[steps.indexOf(step)],
    parents: named(steps.filter((each) => step.parents.includes(each.id))),
    children: named(steps.filter((each) => each.parents.includes(id))),
    inputs: inputs.slice(0, MOST_LISTED),
    inputCount: inputs.length,
  };
}

export interface ElementView {
  card: ElementCard;
  runName: string;
  op: string;
  code?: string;
  value: Json;
  /** Only under an explicit schema. Without one, the row would repeat the value. */
  table?: { fields: string[]; rows: ShortCell[][]; total: number };
  /** `fresh` files are those that this step made or brought in. They come first. */
  files: (ElementFile & { fresh: boolean })[];
  /** The program that gave the element. */
  task?: TaskRecord;
  annotations: AnnotationRecord[];
}

export async function elementView(readers: Readers, id: string): Promise<ElementView> {
  const selection = await readers.element(id);
  const { reader, place } = selection;
  const { runId, op, code, fields } = reader.find(`#${place.step}`);
  const [element] = await elementsOf(readers, selection);
  const records = await fileRecordsOf(readers, element);
  const fresh = new Set(records.filter((file) => file.fresh).map(({ path }) => path));
  const task = records[0]?.task;
  return {
    card: withMade(cardOf(element), records),
    runName: reader.run.name,
    op,
    code,
    value: shorten(element.value, VALUE_SIZE),
    table: fields && {
      fields,
      rows: element.rows.slice(0, MOST_LISTED).map((row) => fields.map((field) => shortCell(row[field]))),
      total: element.rows.length,
    },
    files: (element.files ?? [])
      .map((file) => ({ ...file, fresh: fresh.has(file.path) }))
      .sort((a, b) => Number(b.fresh) - Number(a.fresh))
      .slice(0, MOST_LISTED),
    task: task === undefined ? undefined : await readers.store.task(runId, place.step, task),
    annotations: (await readers.store.annotations(runId)).filter((note) => note.element === element.id),
  };
}
