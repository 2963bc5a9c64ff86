import { type ShortCell, shortCell } from "./shorten.ts";

export const OPERATORS = ["contains", "=", "!=", "<", "<=", ">", ">="] as const;

export interface Condition {
  /** Null stands for any field. */
  field: string | null;
  op: (typeof OPERATORS)[number];
  value: string;
}

type Row = Record<string, unknown>;

export function rowTest(conditions: Condition[]): (row: Row) => boolean {
  const tests = conditions.map((condition) => {
    const holds = cellTest(condition);
    const { field } = condition;
    return (row: Row) => (field === null ? Object.values(row).some(holds) : holds(cellOf(row, field)));
  });
  return (row) => tests.every((test) => test(row));
}

export function cellOf(row: Row, field: string): unknown {
  return Object.hasOwn(row, field) ? row[field] : undefined;
}

function cellTest({ op, value }: Condition): (cell: unknown) => boolean {
  const needle = value.toLowerCase();
  const bound = numberOf(value) ?? value;
  const equal = (cell: unknown): boolean => (typeof cell === "number" ? cell === bound : textOf(cell) === value);
  // "NA" is neither above nor below 3, and 3 is neither above nor below "NA".
  const ordered = (holds: (sign: number) => boolean) => (cell: unknown) => {
    const key = sortKey(cell);
    return typeof key === typeof bound && holds(compareKeys(key, bound, false));
  };
  switch (op) {
    case "contains":
      return (cell) => textOf(cell).toLowerCase().includes(needle);
    case "=":
      return equal;
    case "!=":
      return (cell) => !equal(cell);
    case "<":
      return ordered((sign) => sign < 0);
    case "<=":
      return ordered((sign) => sign <= 0);
    case ">":
      return ordered((sign) => sign > 0);
    case ">=":
      return ordered((sign) => sign >= 0);
  }
}

export type SortKey = Exclude<ShortCell, boolean>;

export function sortKey(cell: unknown): SortKey {
  if (cell === Infinity || cell === -Infinity) return cell as number;
  return numberOf(cell) ?? (textOf(cell) || null);
}

/** Numbers come before text, and empty cells last, in either direction. */
export function compareKeys(a: SortKey, b: SortKey, descending: boolean): number {
  if (a === b) return 0;
  if (a === null || b === null) return a === null ? 1 : -1;
  if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
  return a < b === descending ? 1 : -1;
}

/** A CSV file's cells are text unless a schema says otherwise, and they should still sort and plot as numbers. */
export function numberOf(cell: unknown): number | undefined {
  const numeric =
    typeof cell === "string" ? /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(cell) : typeof cell === "bigint";
  const number = numeric ? Number(cell) : cell;
  return typeof number === "number" && Number.isFinite(number) ? number : undefined;
}

function textOf(cell: unknown): string {
  return typeof cell === "string" ? cell : String(shortCell(cell) ?? "");
}
