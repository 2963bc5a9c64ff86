import { canonicalText } from "../codec/canonical.ts";

export type Comparison = (a: unknown, b: unknown) => number;

export function ordering(ascending: boolean): Comparison {
  return ascending ? compare : (a, b) => compare(b, a);
}

/**
 * One order for all values: undefined, null, booleans, numbers and bigints by size, NaN, dates, strings by UTF-16
 * code unit, arrays item by item, then any other object field by field in the order of the fields' names.
 */
function compare(a: unknown, b: unknown): number {
  if (typeof a === "string" && typeof b === "string") return a < b ? -1 : a > b ? 1 : 0;
  const rank = rankOf(a);
  const apart = rank - rankOf(b);
  if (apart !== 0) return apart;
  if (rank === ARRAY) return compareArrays(a as unknown[], b as unknown[]);
  if (rank === OBJECT)
    return compare(fieldsOf(a as object), fieldsOf(b as object)) || compare(canonicalText(a), canonicalText(b));
  return (a as number) < (b as number) ? -1 : (a as number) > (b as number) ? 1 : 0;
}

const ARRAY = 7;
const OBJECT = 8;

function rankOf(value: unknown): number {
  if (typeof value === "number") return Number.isNaN(value) ? 4 : 3;
  if (typeof value === "bigint") return 3;
  if (typeof value === "string") return 6;
  if (typeof value === "boolean") return 2;
  if (value === undefined) return 0;
  if (value === null) return 1;
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 4 : 5;
  return Array.isArray(value) || value instanceof Uint8Array ? ARRAY : OBJECT;
}

function compareArrays(a: readonly unknown[], b: readonly unknown[]): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = compare(a[i], b[i]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

function fieldsOf(value: object): unknown[] {
  return Object.entries(value).sort(([a], [b]) => compare(a, b));
}
