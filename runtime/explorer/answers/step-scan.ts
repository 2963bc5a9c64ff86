import { InputError } from "../../model/errors.ts";
import { type Element, scanElements } from "../../query/elements.ts";
import type { Selection } from "../../query/readers.ts";
import type { Browsing } from "./browsing.ts";
import { type Condition, rowTest } from "./conditions.ts";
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
    await pace();
  }
  return scanned;
}
