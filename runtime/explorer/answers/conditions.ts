import type { Column } from "../../query/column-types.ts";
import { readDate } from "../../sources/read-scalar.ts";
import { cellOf, type Key, keyOf, textOf } from "./cell-keys.ts";

export const OPERATORS = ["contains", "=", "!=", "<", "<=", ">", ">="] as const;

export interface Condition {
  /** Null stands for any field. */
  field: string | null;
  op: (typeof OPERATORS)[number];
  value: string;
}

/** A condition's value, in each meaning that a cell may need. */
interface Bound {
  text: string;
  number?: number | bigint;
  /** A day or a month is a stretch of time. It ends before `to`. */
  period?: { from: number; to: number };
}

type Row = Record<string, unknown>;

const THOUSANDS = /^[+-]?[1-9]\d{0,2}([, _])\d{3}(\1\d{3})*(\.\d+)?$/;
const LEADING_ZERO = /^\s*[+-]?0\d/;

export function rowTest(conditions: Condition[]): (row: Row) => boolean {
  const tests = conditions.map(({ field, op, value }) => {
    // "Any field ≠ x" asks for the rows that "any field = x" leaves out.
    const holds = cellTest(op === "!=" ? "=" : op, boundOf(value));
    const found = (row: Row): boolean => (field === null ? Object.values(row).some(holds) : holds(cellOf(row, field)));
    return op === "!=" ? (row: Row) => !found(row) : found;
  });
  return (row) => tests.every((test) => test(row));
}

/** Why a condition can say nothing about its column, if that is so. */
export function misfitOf({ field, op, value }: Condition, columns: Column[]): string | undefined {
  const { type = "" } = columns.find(({ name }) => name === field) ?? {};
  const { text, number, period } = boundOf(value);
  if (op === "contains" || text === "" || text === "null") return undefined;
  if (type.startsWith("date") && period === undefined)
    return `${field} holds dates, and "${text}" is not one. Write it as 2007-11-30.`;
  if (type.startsWith("number") && number === undefined && (/^[<>]/.test(op) || /\d/.test(text)))
    return `${field} holds numbers, and "${text}" is not one. Write it as 1234.5.`;
  return undefined;
}

function cellTest(op: Exclude<Condition["op"], "!=">, bound: Bound): (cell: unknown) => boolean {
  if (op === "contains") {
    const needle = bound.text.toLowerCase();
    return (cell) => textOf(cell).toLowerCase().includes(needle);
  }
  if (op === "=") return (cell) => isEqual(cell, bound);
  const sides = { "<": [-1], "<=": [-1, 0], ">": [1], ">=": [0, 1] }[op];
  return (cell) => sides.includes(sideOf(keyOf(cell), bound));
}

function isEqual(cell: unknown, bound: Bound): boolean {
  const key = keyOf(cell);
  if (key === null) return bound.text === "" || bound.text === "null";
  // Text such as "007" is a name.
  if (typeof cell === "string" && key.kind === "number" && (LEADING_ZERO.test(cell) || LEADING_ZERO.test(bound.text)))
    return cell.trim() === bound.text;
  return key.kind === "text" ? key.value === bound.text : sideOf(key, bound) === 0;
}

/** -1 below the bound, 0 at it, 1 above. NaN where they do not compare: "NA" is neither above nor below 3. */
function sideOf(key: Key, { text, number, period }: Bound): number {
  const side = <T>(value: T, other: T): number => (value < other ? -1 : Number(value > other));
  if (key?.kind === "number" && number !== undefined) return side(key.value, number);
  if (key?.kind === "date" && period) return key.value < period.from ? -1 : Number(key.value >= period.to);
  if (key?.kind === "text" && number === undefined && period === undefined) return side(key.value, text);
  return Number.NaN;
}

function boundOf(value: string): Bound {
  const text = value.trim();
  const key = keyOf(
    /^-?Infinity$/.test(text) ? Number(text) : THOUSANDS.test(text) ? text.replace(/[, _]/g, "") : text,
  );
  return { text, number: key?.kind === "number" ? key.value : undefined, period: periodOf(text) };
}

function periodOf(text: string): Bound["period"] {
  const [, year, month] = /^(\d{4})(?:-(0[1-9]|1[0-2]))?$/.exec(text) ?? [];
  if (year !== undefined) {
    const first = Number(month ?? 1) - 1;
    return { from: Date.UTC(Number(year), first), to: Date.UTC(Number(year), first + (month ? 1 : 12)) };
  }
  const from = readDate(text, {})?.getTime();
  const [, minutes, seconds, fraction] = /\d(:\d\d)(:\d\d)?(\.\d)?/.exec(text) ?? [];
  return from === undefined
    ? undefined
    : { from, to: from + (fraction ? 1 : seconds ? 1000 : minutes ? 60_000 : 86_400_000) };
}
