import { type Column, ColumnSurvey } from "../../query/column-types.ts";
import { scanElements } from "../../query/elements.ts";
import type { Browsing } from "./browsing.ts";
import { type Condition, misfitOf } from "./conditions.ts";
import { scopeOf } from "./step-scan.ts";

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
    await browsing.pace();
  }
  return { columns: found.columns() };
}
