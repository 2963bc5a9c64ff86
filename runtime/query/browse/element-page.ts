import { parseElementId } from "../../model/element-id.ts";
import { InputError } from "../../model/errors.ts";
import type { Element } from "../elements.ts";
import { Marks } from "../marks.ts";
import type { Browsing } from "./browsing.ts";
import { cellOf, compareKeys, numberOf, rowTest, type SortKey, sortKey } from "./conditions.ts";
import { cardOf, elementsOf } from "./element-cards.ts";
import { type ShortCell, shortCell } from "./shorten.ts";
import { keptFor, type Scope, type StepChoice, scanMatches, scopeOf } from "./step-scan.ts";

const MOST_FIELDS = 60;
const MOST_ROWS = 12;
const DEEPEST_SORT = 100_000;

export interface PageChoice extends StepChoice {
  sort?: string;
  descending: boolean;
  offset: number;
  limit: number;
}

export interface ElementPage {
  fields: string[];
  /** The fields that hold mostly numbers, on this page. */
  numeric: string[];
  moreFields: number;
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
  const allRows = shown.flatMap(({ rows }) => rows.slice(0, MOST_ROWS));
  const allFields = scope.step.fields ?? [...new Set(allRows.flatMap(Object.keys))];
  const fields = allFields.slice(0, MOST_FIELDS);
  return {
    fields,
    numeric: fields.filter((field) => isNumeric(allRows.map((row) => cellOf(row, field)))),
    moreFields: allFields.length - fields.length,
    elements: shown.map(({ element, rows }) => ({
      id: element.id,
      rows: rows.slice(0, MOST_ROWS).map((row) => fields.map((field) => shortCell(cellOf(row, field)))),
      moreRows: Math.max(rows.length - MOST_ROWS, 0),
      source: element.source,
      group: element.files && cardOf(element).label,
    })),
    total: scope.total,
    ...counts,
  };
}

function isNumeric(cells: unknown[]): boolean {
  const filled = cells.filter((cell) => cell !== null && cell !== undefined && cell !== "");
  return 2 * filled.filter((cell) => numberOf(cell) !== undefined).length > filled.length;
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

/** Only the keys of the best are held, and the page's elements are read again. An element ranks by its best row. */
async function sorted(browsing: Browsing, scope: Scope, choice: PageChoice): Promise<Found> {
  const { sort = "", descending, offset, limit } = choice;
  if (offset > DEEPEST_SORT)
    throw new InputError(`A sort shows its first ${DEEPEST_SORT} elements. Reverse it, or filter.`);
  const best: { id: string; key: SortKey }[] = [];
  let worst: SortKey | undefined;
  const trim = (): void => {
    best.sort((a, b) => compareKeys(a.key, b.key, descending)).splice(offset + limit);
    worst = best[offset + limit - 1]?.key;
  };
  let matching = 0;
  const scanned = await scanMatches(browsing, scope, choice, ({ id }, rows) => {
    matching++;
    const key = sortKey(cellOf(rowsInOrder(rows, choice)[0] ?? {}, sort));
    if (worst !== undefined && compareKeys(key, worst, descending) >= 0) return;
    if (best.push({ id, key }) > 2 * (offset + limit) + 256) trim();
  });
  trim();
  const ids = best.slice(offset).map(({ id }) => id);
  const marks = new Marks();
  for (const { partition, ordinal } of ids.map(parseElementId)) marks.add(partition, ordinal);
  const elements = await elementsOf(browsing.readers, { ...scope, marks });
  return { elements: elements.sort((a, b) => ids.indexOf(a.id) - ids.indexOf(b.id)), scanned, matching };
}

function rowsInOrder(rows: Element["rows"], { sort, descending }: PageChoice): Element["rows"] {
  if (sort === undefined || rows.length < 2) return rows;
  return rows.toSorted((a, b) => compareKeys(sortKey(cellOf(a, sort)), sortKey(cellOf(b, sort)), descending));
}
