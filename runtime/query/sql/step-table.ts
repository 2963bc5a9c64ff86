import type { StepRecord } from "../../model/records.ts";
import type { Connection } from "../../stores/sqlite/connection.ts";
import { scanElements } from "../elements.ts";
import type { Readers } from "../readers.ts";
import type { Table } from "./catalogue.ts";
import { ScratchTable, UniqueNames } from "./scratch-table.ts";

/** SQLite allows 2,000 columns. The fields past this number stand together in `_rest`, as a JSON object. */
const MAX_FIELDS = 1900;

export async function loadSteps(
  scratch: Connection,
  readers: Readers,
  source: Table & { kind: "steps" },
): Promise<void> {
  const columns = new StepColumns(source.ofAllRuns);
  for (const step of source.steps) for (const field of step.fields ?? []) columns.placeOf(field);
  const table = new ScratchTable(scratch, source.name, columns.names);
  columns.onNew = (name) => table.addColumn(name);
  for (const step of source.steps) {
    for await (const page of scanElements(readers, await readers.run(step.runId), step)) {
      for (const { id, rows } of page) {
        for (const row of rows) table.add(columns.cells(source.ofAllRuns ? [id, step.runId] : [id], row));
      }
    }
  }
  table.flush();
  // An empty step without a schema has no known fields. These two are the commonest, and keep a query valid.
  if (columns.empty) for (const field of ["key", "value"]) columns.placeOf(field);
}

/** Without a schema, the columns that the step's first elements have. */
export async function columnsOf(readers: Readers, step: StepRecord): Promise<string[]> {
  const columns = new StepColumns(false);
  const first = step.fields ? undefined : await scanElements(readers, await readers.run(step.runId), step).next();
  for (const field of step.fields ?? []) columns.placeOf(field);
  for (const { rows } of first?.done === false ? first.value : []) for (const row of rows) columns.cells([], row);
  return columns.names;
}

/** Gives each field a column. Rastro's own columns come first, so a field of the same name is the one renamed. */
class StepColumns {
  readonly names: string[];
  onNew: ((name: string) => void) | undefined;
  readonly #unique = new UniqueNames();
  readonly #places = new Map<string, number>();
  #rest: number | undefined;

  constructor(ofAllRuns: boolean) {
    this.names = (ofAllRuns ? ["_element", "_run"] : ["_element"]).map((name) => this.#unique.take(name));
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
