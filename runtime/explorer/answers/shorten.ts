import { toJson } from "../../codec/json.ts";
import { isPlain } from "../../codec/shred.ts";
import { FileGroup } from "../../files/file-group.ts";
import type { Json } from "../../model/records.ts";
import { dateText } from "../../sources/read-scalar.ts";

export type ShortCell = null | boolean | number | string;

const CELL_LENGTH = 200;
const DEEPEST = 12;
const MOST_LISTED = 500;

/** A value as one short cell of a table. */
export function shortCell(value: unknown): ShortCell {
  return cellWithin(value, CELL_LENGTH);
}

export function cellWithin(value: unknown, length: number): ShortCell {
  if (value instanceof FileGroup) return cellWithin(value.name, length);
  if (value instanceof Date) return dateText(value) || null;
  const json = shorten(value, length);
  return typeof json === "object" && json !== null ? cut(JSON.stringify(json), length) : json;
}

/** A value in a few words, as a title: `a, b` for a list, `key → value` for a pair, and `name: value` for a field. */
export function titleOf(value: unknown): string {
  let left = CELL_LENGTH;
  const visit = (item: unknown, depth: number): string => {
    const parts = Array.isArray(item) ? item.entries() : isPlain(item) ? Object.entries(item) : undefined;
    if (parts === undefined || depth > 3) {
      const text = String(shortCell(item));
      left -= text.length + 2;
      return text;
    }
    const words: string[] = [];
    for (const [name, inner] of parts) {
      if (words.push((typeof name === "string" ? `${name}: ` : "") + visit(inner, depth + 1)) && left-- < 0) break;
    }
    if (depth === 0 && Array.isArray(item) && item.length === 2) return words.join(" → ");
    return depth === 0 && words.length > 0 ? words.join(", ") : `(${words.join(", ")})`;
  };
  return cut(visit(value, 0), CELL_LENGTH);
}

/** A value as JSON of about `size` characters. An ellipsis marks each cut, and what is cut is never visited. */
export function shorten(value: unknown, size: number): Json {
  let left = size;
  function visit(item: unknown, depth: number): Json {
    left -= 4;
    if (depth > DEEPEST) return "…";
    const each = (inner: unknown): Json => visit(inner, depth + 1);
    if (item instanceof Uint8Array)
      return `${item.length} bytes: ${each(Buffer.from(item.subarray(0, 48)).toString("hex"))}…`;
    if (Array.isArray(item) || ArrayBuffer.isView(item))
      return some(item as unknown[], (item as unknown[]).length, each);
    if (item instanceof Set || item instanceof Map) return some(item as Iterable<unknown>, item.size, each);
    const plain = isPlain(item) ? item : toJson(item);
    if (typeof plain === "string") {
      const text = cut(plain, Math.max(left + 4, 20));
      left -= text.length;
      return text;
    }
    if (typeof plain !== "object" || plain === null) return plain;
    if (Array.isArray(plain)) return some(plain, plain.length, each);
    const entries = Object.entries(plain);
    const kept = some(entries, entries.length, ([key, inner]) => [each(key), each(inner)]);
    return Object.fromEntries(kept.map((entry) => (typeof entry === "string" ? ["…", entry.slice(2)] : entry)));
  }
  function some<Item, Kept>(items: Iterable<Item>, count: number, each: (item: Item) => Kept): (Kept | string)[] {
    const kept: Kept[] = [];
    for (const item of items) {
      if (left <= 0) return [...kept, `… ${count - kept.length} more`];
      kept.push(each(item));
    }
    return kept;
  }
  return visit(value, 0);
}

export function cut(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1).toWellFormed()}…` : text;
}

/** The first items of a list that may be long. */
export interface Listing<T> {
  items: T[];
  total: number;
}

export function listing<T>(items: T[]): Listing<T> {
  return { items: items.slice(0, MOST_LISTED), total: items.length };
}
