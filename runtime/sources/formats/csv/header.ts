import { InputError } from "../../../model/errors.ts";
import { MISSING_VALUES } from "../../read-scalar.ts";
import type { SchemaField } from "../../source.ts";
import { listNames, namesFields, withoutHash } from "./columns.ts";
import { belowComments, type Row } from "./sample.ts";

/** The index of the row that names the schema's fields, or -1. A comment that lists them comes second. */
export function namedRow(rows: Row[], fields: SchemaField[]): number {
  const exact = rows.findIndex((row) => namesFields(row.cells, fields));
  return exact !== -1 ? exact : rows.findIndex((row) => namesFields(withoutHash(row.cells, fields), fields));
}

/**
 * The index of the header among the first rows of a table whose rows mostly have `width` cells. Rows are passed over
 * as a title only on two signs: they are narrower than the table, and something else sets them apart from it.
 */
export function findHeader(rows: Row[], width: number, path: string): number {
  const comments = rows.length - belowComments(rows).length;
  if (comments > 0 && endsInHeader(rows.slice(0, comments), rows.slice(comments), width)) return comments - 1;
  return comments + belowTitle(rows.slice(comments), width, path);
}

/** The last comment is the header if it is as wide as the table and no other row reads like one, as NumPy has it. */
function endsInHeader(comments: Row[], table: Row[], width: number): boolean {
  const last = comments[comments.length - 1];
  if (usedWidth(last) !== Math.max(1, width) || (comments.length > 1 && last.cells[0].startsWith("##"))) return false;
  if (!isWorded(table[0])) return true;
  if (width < 2 || last.cells[0] === "#") return false;
  // A row of words may be a record too, so it takes a second sign.
  return !(headsFigures(table) || isSetApart(comments, table) || (isProse(last) && !isProse(table[0])));
}

function belowTitle(rows: Row[], width: number, path: string): number {
  const top = rows.findIndex((row) => usedWidth(row) >= width && !/^#\s/.test(row.cells[0]));
  if (top > 0 && isTitle(rows.slice(0, top), rows.slice(top), width)) return top;
  const rival = top > 0 ? top : 1;
  if (rows.length < rival + 2 || !mayBeTitle(rows.slice(0, rival), rows.slice(rival), width)) return 0;
  const [first, other] = [rows[0], rows[rival]];
  throw new InputError(
    `${path}: the header could be line ${first.line} (${listNames(first.cells)}) or line ${other.line} ` +
      `(${listNames(other.cells)}). Set { skipLines: ${first.line - 1} } or { skipLines: ${other.line - 1} }; ` +
      'for a table of one column, also set "delimiter" to a character that the file does not hold.',
  );
}

/** The number of cells up to the last one that is not blank. */
export function usedWidth(row: Row): number {
  return row.cells.findLastIndex((cell) => cell.trim() !== "") + 1;
}

function isTitle(above: Row[], table: Row[], width: number): boolean {
  const [header] = table;
  if (above.every((row) => row.cells[0].startsWith("#") && usedWidth(row) < width)) return true;
  if (headsFigures(table)) return true;
  if (above.some((row) => usedWidth(row) > 1)) return isSetApart(above, table) && isWorded(header);
  return isSetApart(above, table) || (isPhrase(above[0]) && isWorded(header) && !isProse(header));
}

function mayBeTitle(above: Row[], table: Row[], width: number): boolean {
  const [first] = above;
  const [header] = table;
  if (width === 0) return isPhrase(first) && isSetApart(above, table) && isWorded(header);
  if (usedWidth(first) >= width) {
    const standsOut = isSetApart(above, table) || (isProse(first) && !isProse(header));
    return standsOut && headsFigures(table);
  }
  if (usedWidth(first) > 1) return !isWorded(first) && isWorded(header);
  // Such as `a,,` above `1,2,3`: a header with empty names.
  return first.cells.length < width || isPhrase(first) || isWorded(header);
}

/** By blank lines, in a file that is not double-spaced. */
export function isSetApart(above: Row[], [header, next = header]: Row[]): boolean {
  return header.line - above[above.length - 1].nextLine > Math.max(0, next.line - header.nextLine);
}

/** Whether the first row is all words, and one of them stands above a column of figures. */
export function headsFigures([header, ...data]: Row[]): boolean {
  const isValue = (cell = "") => !MISSING_VALUES.has(cell.trim()) && !/^-?Inf$/i.test(cell);
  return (
    isWorded(header) &&
    !header.cells.some(
      (name, at) =>
        isValue(name) &&
        readsAlike(
          name,
          data.map((row) => row.cells[at] ?? ""),
        ),
    ) &&
    header.cells.some((name, at) => {
      const column = data.map((row) => row.cells[at]).filter(isValue);
      return isValue(name) && column.length > 0 && column.every(isFigure);
    })
  );
}

/** As `chr1` does above `chr1` or `chr2`. */
export function readsAlike(head: string, below: string[]): boolean {
  const shape = (text: string) => text.replace(/\d+/g, "9");
  return below.filter((cell) => shape(cell) === shape(head)).length * 2 > below.length;
}

function isWorded(row: Row): boolean {
  return !row.cells.some(isFigure);
}

export function isPhrase(row: Row): boolean {
  return /\S\s+\S/.test(row.cells[0]);
}

/** In a sentence, a space follows each comma. */
function isProse(row: Row): boolean {
  return row.cells.some((cell) => cell.startsWith(" "));
}

/** A number, a date or a time. */
export function isFigure(cell: string): boolean {
  return /^[-+$€£]?\.?\d[\d.,:/\sTZeE%+-]*$/.test(cell.trim());
}
