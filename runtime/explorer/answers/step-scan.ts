import { InputError } from "../../model/errors.ts";
import { type Column, ColumnSurvey } from "../../query/column-types.ts";
import { type Element, scanElements } from "../../query/elements.ts";
import type { Selection } from "../../query/readers.ts";
import type { Browsing } from "./browsing.ts";
import { type Condition, misfitOf, rowTest } from "./conditions.ts";
import { runsOfSet } from "./element-sets.ts";

/** A sort, a filter or a plot reads no more elements than this, unless it is told to read all. */
const QUICK_SCAN = 100_000;

export interface StepChoice {
  run: string;
  step: string;
  /** Only the elements of this set. */
  set?: string;
  where: Condition[];
  all: boolean;
}

/** The elements that a table or a plot is about. */
export interface Scope extends Omit<Selection, "marks"> {
  marks?: Selection["marks"];
  total: number;
}

export async function scopeOf({ readers, sets }: Browsing, choice: StepChoice): Promise<Scope> {
  const reader = await readers.run(choice.run);
  reader.requireProvenance();
  const step = reader.find(choice.step);
  if (choice.set === undefined) {
    return { reader, step, total: (await reader.partitions(step.id)).reduce((sum, { count }) => sum + count, 0) };
  }
  const selection = await sets.resolve(readers, choice.set);
  if (selection.step !== step)
    throw new InputError(`That set is of the step "${selection.step.name}", not "${step.name}".`);
  return { ...selection, total: selection.marks.count() };
}

export function keptFor<Answer>(
  { readers, kept }: Browsing,
  choice: StepChoice,
  find: () => Promise<Answer>,
): Promise<Answer> {
  return kept.of(readers, [choice.run, ...(choice.set === undefined ? [] : runsOfSet(choice.set))], choice, find);
}

/** Visits each element that has a matching row, with those rows alone. Gives the number of elements that it read. */
export async function scanMatches(
  { readers, pace }: Browsing,
  { reader, step, marks }: Scope,
  { where, all }: StepChoice,
  visit: (element: Element, rows: Element["rows"]) => void,
): Promise<number> {
  const test = rowTest(where);
  let scanned = 0;
  for await (const page of scanElements(readers, reader, step, { marks })) {
    for (const element of page) {
      const rows = where.length === 0 ? element.rows : element.rows.filter(test);
      if (where.length === 0 || rows.length > 0) visit(element, rows);
      if (++scanned === QUICK_SCAN && !all) return scanned;
    }
    await pace.next();
  }
  return scanned;
}

export const MOST_FIELDS = 60;
/** A schema names the fields, so a few elements do for their types. Without one, any element may add a field. */
const SURVEYED = { withSchema: 10_000, without: 1_000_000 };

export interface StepColumns {
  columns: Column[];
  moreFields: number;
  /** Set when the step has no schema and more elements than this, the number that was read. */
  firstOnly?: number;
  /** What is wrong with the conditions. */
  misfits: string[];
}

/** A step's fields and their types. It reads far more than a page shows, so it is a question of its own. */
export async function stepColumns(
  browsing: Browsing,
  { run, step, where }: { run: string; step: string; where: Condition[] },
): Promise<StepColumns> {
  const { columns, firstOnly } = await browsing.kept.of(browsing.readers, [run], ["columns", step], () =>
    survey(browsing, run, step),
  );
  return {
    columns: columns.slice(0, MOST_FIELDS),
    moreFields: Math.max(columns.length - MOST_FIELDS, 0),
    firstOnly,
    misfits: where.flatMap((condition) => misfitOf(condition, columns) ?? []),
  };
}

async function survey(
  browsing: Browsing,
  run: string,
  name: string,
): Promise<Pick<StepColumns, "columns" | "firstOnly">> {
  const { reader, step, total } = await scopeOf(browsing, { run, step: name, where: [], all: false });
  const found = new ColumnSurvey(step.fields);
  let read = 0;
  for await (const page of scanElements(browsing.readers, reader, step)) {
    for (const { rows } of page) for (const row of rows) found.add(row);
    read += page.length;
    // A step of plain values has the one field "value", or "key" and "value".
    const plain = page.every(({ value }) => typeof value !== "object" || Array.isArray(value));
    if (read >= (step.fields || plain ? SURVEYED.withSchema : SURVEYED.without)) {
      return { columns: found.columns(), firstOnly: step.fields || plain || read >= total ? undefined : read };
    }
    await browsing.pace.next();
  }
  return { columns: found.columns() };
}
