import type { StepRecord } from "../../model/records.ts";
import type { Connection } from "../../stores/sqlite/connection.ts";
import { type Column, ColumnSurvey } from "../column-types.ts";
import { scanElements } from "../elements.ts";
import type { Readers } from "../readers.ts";
import type { Table } from "./catalogue.ts";
import { ScratchTable, UniqueNames } from "./scratch-table.ts";

/** SQLite allows 2,000 columns. The fields past this number stand together in `_rest`, as a JSON object. */
const MAX_FIELDS = 1900;
const TYPED_FROM = 500;

export async function loadSteps(
  scratch: Connection,
  readers: Readers,
  source: Table & { kind: "steps" },
): Promise<void> {
  const columns = new StepColumns([...(source.ofAllRuns ? ["_run"] : []), ...(source.ofAllRounds ? ["_round"] : [])]);
  // Adding a column to a table is slow, so those of the first page are there from the start.
  for (const step of source.steps) await learnColumns(readers, step, columns);
  const table = new ScratchTable(scratch, source.name, columns.names);
  columns.onNew = (name) => table.addColumn(name);
  let round = 0;
  for (const [at, step] of source.steps.entries()) {
    round = step.runId === source.steps[at - 1]?.runId ? round + 1 : 1;
    const own = [...(source.ofAllRuns ? [step.runId] : []), ...(source.ofAllRounds ? [round] : [])];
    for await (const page of scanElements(readers, await readers.run(step.runId), step)) {
      for (const { id, rows } of page) {
        for (const row of rows) table.add(columns.cells([id, ...own], row));
      }
    }
  }
  table.flush();
}

/** The columns that the step's schema or its first elements have, with the types that those elements give them. */
export async function columnsOf(readers: Readers, step: StepRecord): Promise<Column[]> {
  const [columns, survey] = [new StepColumns([]), new ColumnSurvey()];
  await learnColumns(readers, step, columns);
  const first = await scanElements(readers, await readers.run(step.runId), step).next();
  for (const { rows } of first.done ? [] : first.value.slice(0, TYPED_FROM)) for (const row of rows) survey.add(row);
  const types = new Map(survey.columns().map(({ name, type }) => [columns.placeOf(name), type]));
  return columns.names.map((name, at) => ({ name, type: at === 0 ? "text" : types.get(at) }));
}

async function learnColumns(readers: Readers, step: StepRecord, columns: StepColumns): Promise<void> {
  const first = step.fields ? undefined : await scanElements(readers, await readers.run(step.runId), step).next();
  const rows = first?.done === false ? first.value.flatMap((element) => element.rows) : [];
  // An empty step without a schema has no known fields. These two are the commonest, and keep a query valid.
  const assumed = first?.done && columns.empty ? ["key", "value"] : [];
  for (const field of step.fields ?? [...assumed, ...rows.flatMap(Object.keys)]) columns.placeOf(field);
}

/** Gives each field a column. Rastro's own columns come first, so a field of the same name is the one renamed. */
class StepColumns {
  readonly names: string[];
  onNew: ((name: string) => void) | undefined;
  readonly #unique = new UniqueNames();
  readonly #places = new Map<string, number>();
  #rest: number | undefined;

  constructor(own: string[]) {
    this.names = ["_element", ...own].map((name) => this.#unique.take(name));
  }

  get empty(): boolean {
    return this.#places.size === 0;
  }

  placeOf(field: string): number {
    const known = this.#places.get(field);
    if (known !== undefined) return known;
    if (this.#places.size < MAX_FIELDS) {
      this.#places.set(field, this.names.length);
      return this.#add(field.replaceAll("\0", "_"));
    }
    this.#rest ??= this.#add("_rest");
    return this.#rest;
  }

  cells(cells: unknown[], row: Record<string, unknown>): unknown[] {
    for (const field of Object.keys(row)) {
      const place = this.placeOf(field);
      if (place !== this.#rest) cells[place] = row[field];
      else cells[place] = ((cells[place] as Map<string, unknown> | undefined) ?? new Map()).set(field, row[field]);
    }
    return cells;
  }

  #add(wanted: string): number {
    const name = this.#unique.take(wanted);
    this.onNew?.(name);
    return this.names.push(name) - 1;
  }
}
