import { MAX_SHEET_BYTES } from "../../limits.ts";
import type { Archive } from "./archive.ts";
import { unescaped, type Workbook } from "./workbook.ts";

/** A formula whose value the file does not hold, as when a script wrote it. */
export const UNCALCULATED = Symbol("uncalculated");

export type Cell = string | number | boolean | Date | typeof UNCALCULATED;

/** A row that has a value. Its empty cells are holes. */
export interface SheetRow {
  line: number;
  cells: (Cell | undefined)[];
}

const MAX_ROWS = 1_048_576;
const MAX_COLUMNS = 16_384;

export async function* sheetRows(archive: Archive, workbook: Workbook, part: string): AsyncGenerator<SheetRow[]> {
  const rows: SheetRow[] = [];
  let row: SheetRow = { line: 0, cells: [] };
  let cell = { column: -1, type: "n", style: 0, text: "", hasFormula: false };
  const inside = { sheetData: false, v: false, t: false, rPh: false };
  const pieces = archive.stream(part, MAX_SHEET_BYTES, {
    open(tag, { r: place, t: type = "n", s: style }) {
      if (tag === "sheetData" || tag === "v" || tag === "t" || tag === "rPh") inside[tag] = true;
      if (!inside.sheetData) return;
      if (tag === "row") {
        const line = place === undefined ? row.line + 1 : Number(place);
        if (!(line > row.line && line <= MAX_ROWS)) throw new Error(`row ${place} is out of place`);
        row = { line, cells: [] };
        cell.column = -1;
      } else if (tag === "c") {
        const column = place === undefined ? cell.column + 1 : columnOf(place);
        if (!(column >= 0 && column < MAX_COLUMNS)) throw new Error(`cell ${place} is out of place`);
        cell = { column, type, style: Number(style ?? 0), text: "", hasFormula: false };
      } else if (tag === "f") cell.hasFormula = true;
    },
    text(piece) {
      if (inside.v || (inside.t && !inside.rPh)) cell.text += piece;
    },
    close(tag) {
      if (tag === "sheetData" || tag === "v" || tag === "t" || tag === "rPh") inside[tag] = false;
      if (!inside.sheetData) return;
      if (tag === "c") {
        const isUncalculated = cell.hasFormula && cell.text === "" && cell.type !== "str";
        const value = isUncalculated ? UNCALCULATED : cell.text && cellValue(cell, workbook);
        if (value !== "") row.cells[cell.column] = value;
      } else if (
        tag === "row" &&
        Object.values(row.cells).some((each) => typeof each !== "string" || each.trim() !== "")
      ) {
        rows.push(row);
      }
    },
  });
  for await (const _ of pieces) if (rows.length > 0) yield rows.splice(0);
}

/** Such as `AB7`. */
export function cellName(column: number, line: number): string {
  const letters = (at: number): string =>
    at < 0 ? "" : letters(Math.floor(at / 26) - 1) + String.fromCharCode(65 + (at % 26));
  return letters(column) + line;
}

function columnOf(name: string): number {
  let column = 0;
  for (let at = 0; name.charCodeAt(at) >= 65; at++) column = column * 26 + (name.charCodeAt(at) & 31);
  return column - 1;
}

function cellValue(
  { type, style, text }: { type: string; style: number; text: string },
  { strings, styles }: Workbook,
): Cell {
  if (type === "b") return text === "1" || text === "true";
  if (type === "d") return /^\d{4}-/.test(text) ? new Date(/T[^Z+-]*$/.test(text) ? `${text}Z` : text) : text;
  if (type !== "n" && type !== "s") return unescaped(text);
  const value = type === "s" ? strings[Number(text)] : Number(text);
  if (value === undefined || Number.isNaN(value))
    throw new Error(`a cell holds ${JSON.stringify(text.slice(0, 40))} for a number`);
  return typeof value === "number" ? (styles[style]?.(value) ?? value) : value;
}
