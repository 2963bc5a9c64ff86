/** What a cell means, for sorts, filters and plots. */

import { typeOfCell } from "../../query/column-types.ts";
import { readDate } from "../../sources/read-scalar.ts";
import { cellWithin } from "./shorten.ts";

/** A whole number that a float would round is a bigint. A date is its milliseconds. */
export type Key = { kind: "number" | "date"; value: number | bigint } | { kind: "text"; value: string } | null;

const KINDS = ["number", "date", "text"];

export function keyOf(cell: unknown): Key {
  if (cell instanceof Date) return Number.isNaN(cell.getTime()) ? null : { kind: "date", value: cell.getTime() };
  if (typeof cell === "bigint" || (typeof cell === "number" && !Number.isNaN(cell)))
    return { kind: "number", value: cell };
  const text = textOf(cell).trim();
  const type = typeof cell === "string" ? typeOfCell(text) : undefined;
  if (type === "number as text")
    return { kind: "number", value: /^[+-]?\d{16,}$/.test(text) ? BigInt(text) : Number(text) };
  const date = type === "date as text" ? readDate(text, {}) : undefined;
  if (date) return keyOf(date);
  return text === "" ? null : { kind: "text", value: text };
}

/** Numbers come first, then dates, then text, and empty cells last, in either direction. */
export function compareKeys(a: Key, b: Key, descending: boolean): number {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  if (a.kind !== b.kind) return KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind);
  const sign = a.value < b.value ? -1 : Number(a.value > b.value);
  return descending ? -sign : sign;
}

/** Where a cell stands on an axis of numbers or of dates. */
export function positionOf(cell: unknown, axis: "number" | "date"): number | undefined {
  const key = keyOf(cell);
  return key?.kind === axis && Number.isFinite(Number(key.value)) ? Number(key.value) : undefined;
}

export function textOf(cell: unknown): string {
  return typeof cell === "string" ? cell : String(cellWithin(cell, 100_000) ?? "");
}

export function cellOf(row: Record<string, unknown>, field: string): unknown {
  return Object.hasOwn(row, field) ? row[field] : undefined;
}
