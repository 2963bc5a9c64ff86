import { parseElementId } from "../../model/element-id.ts";
import { InputError } from "../../model/errors.ts";
import { type Column, ColumnSurvey } from "../../query/column-types.ts";
import type { Element } from "../../query/elements.ts";
import { Marks } from "../../query/marks.ts";
import type { Browsing } from "./browsing.ts";
import { cellOf, compareKeys, type Key, keyOf } from "./cell-keys.ts";
import { rowTest } from "./conditions.ts";
import { cardOf, elementsOf } from "./element-cards.ts";
import { type ShortCell, shortCell } from "./shorten.ts";
import { keptFor, MOST_FIELDS, type Scope, type StepChoice, scanMatches, scopeOf } from "./step-scan.ts";

const MOST_ROWS = 12;
const DEEPEST_SORT = 100_000;

export interface PageChoice extends StepChoice {
  sort?: string;
  descending: boolean;
  offset: number;
  limit: number;
}

export interface ElementPage {
  /** Those of the rows on this page. `stepColumns` has the step's. */
  columns: Column[];
  elements: { id: string; rows: ShortCell[][]; moreRows: number; source?: Element["source"]; group?: string }[];
  total: number;
  /** The sort and the filter saw this many of the `total`, from the first on. */
  scanned: number;
  matching: number;
}

interface Found {
  elements: Element[];
  scanned: number;
  matching: number;
}

/** Without a sort or a filter, it reads only the chunks that it shows. */
export function elementPage(browsing: Browsing, choice: PageChoice): Promise<ElementPage> {
  return keptFor(browsing, choice, () => readPage(browsing, choice));
}

async function readPage(browsing: Browsing, choice: PageChoice): Promise<ElementPage> {
  const scope = await scopeOf(browsing, choice);
  const find = choice.sort !== undefined ? sorted : choice.where.length > 0 ? filtered : inOrder;
  const { elements, ...counts } = await find(browsing, scope, choice);
  const shown = elements.map((element) => ({
    element,
    rows: rowsInOrder(element.rows.filter(rowTest(choice.where)), choice),
  }));
  const survey = new ColumnSurvey(scope.step.fields);
  for (const { rows } of shown) for (const row of rows.slice(0, MOST_ROWS)) survey.add(row);
  const columns = survey.columns().slice(0, MOST_FIELDS);
  return {
    columns,
    elements: shown.map(({ element, rows }) => ({
      id: element.id,
      rows: rows.slice(0, MOST_ROWS).map((row) => columns.map(({ name }) => shortCell(cellOf(row, name)))),
      moreRows: Math.max(rows.length - MOST_ROWS, 0),
      source: element.source,
      group: element.files && cardOf(element).label,
    })),
    total: scope.total,
    ...counts,
  };
}

async function inOrder({ readers }: Browsing, scope: Scope, { offset, limit }: PageChoice): Promise<Found> {
  const marks = new Marks();
  let at = 0;
  for (const { partition, count } of await scope.reader.partitions(scope.step.id)) {
    if (scope.marks === undefined) {
      const first = Math.max(offset - at, 0);
      marks.addRange(partition, first, Math.min(offset + limit - at, count) - first);
      at += count;
    }
    for (const ordinal of scope.marks?.ordinals(partition) ?? []) {
      if (at >= offset + limit) break;
      if (at++ >= offset) marks.add(partition, ordinal);
    }
  }
  return { elements: await elementsOf(readers, { ...scope, marks }), scanned: scope.total, matching: scope.total };
}

async function filtered(browsing: Browsing, scope: Scope, choice: PageChoice): Promise<Found> {
  const elements: Element[] = [];
  let matching = 0;
  const scanned = await scanMatches(browsing, scope, choice, (element) => {
    if (matching++ >= choice.offset && elements.length < choice.limit) elements.push(element);
  });
  return { elements, scanned, matching };
}

/**
 * Only the keys of the best are held or, for a page near the end, those of the worst. The page's elements are then read
 * again. An element ranks by its best row.
 */
async function sorted(browsing: Browsing, scope: Scope, choice: PageChoice): Promise<Found> {
  const { sort = "", descending, offset, limit } = choice;
  const fromEnd = offset > DEEPEST_SORT;
  let count = 0;
  if (fromEnd) await scanMatches(browsing, scope, choice, () => count++);
  const held = fromEnd ? Math.max(count - offset, 0) : offset + limit;
  if (fromEnd && held > DEEPEST_SORT) {
    throw new InputError(
      `A sort shows its first and its last ${DEEPEST_SORT.toLocaleString("en")} elements. Filter to see others.`,
    );
  }
  const best: { id: string; key: Key; at: number }[] = [];
  const order = (a: (typeof best)[number], b: typeof a): number =>
    (fromEnd ? -1 : 1) * (compareKeys(a.key, b.key, descending) || a.at - b.at);
  let worst: (typeof best)[number] | undefined;
  const trim = (): void => {
    best.sort(order).splice(held);
    worst = best[held - 1];
  };
  let matching = 0;
  const scanned = await scanMatches(browsing, scope, choice, ({ id }, rows) => {
    const ranked = { id, key: keyOf(cellOf(rowsInOrder(rows, choice)[0] ?? {}, sort)), at: matching++ };
    if (worst !== undefined && order(ranked, worst) >= 0) return;
    if (best.push(ranked) > 2 * held + 256) trim();
  });
  trim();
  const ids = (fromEnd ? best.reverse().slice(0, limit) : best.slice(offset)).map(({ id }) => id);
  const marks = new Marks();
  for (const { partition, ordinal } of ids.map(parseElementId)) marks.add(partition, ordinal);
  const elements = await elementsOf(browsing.readers, { ...scope, marks });
  return { elements: elements.sort((a, b) => ids.indexOf(a.id) - ids.indexOf(b.id)), scanned, matching };
}

function rowsInOrder(rows: Element["rows"], { sort, descending }: PageChoice): Element["rows"] {
  if (sort === undefined || rows.length < 2) return rows;
  return rows.toSorted((a, b) => compareKeys(keyOf(cellOf(a, sort)), keyOf(cellOf(b, sort)), descending));
}
