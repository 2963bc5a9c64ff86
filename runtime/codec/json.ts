import { inspect } from "node:util";
import { FileGroup } from "../files/file-group.ts";
import type { Json } from "../model/records.ts";

/**
 * A value as JSON, for output. What JSON lacks becomes the nearest thing that it has: a bigint, NaN or a Date is text,
 * bytes are base64, a Set is a list, and a Map is an object if its keys are strings and a list of pairs if not.
 * `replace` may put something else in the place of each object.
 */
export function toJson(given: unknown, above: readonly unknown[] = [], replace?: (value: object) => unknown): Json {
  const value = replace && typeof given === "object" && given !== null ? replace(given) : given;
  if (value === undefined || value === null) return null;
  if (typeof value === "string" || typeof value === "boolean") return value;
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (typeof value === "bigint") return String(value);
  if (typeof value !== "object") return inspect(value);
  if (above.includes(given)) return "[Circular]";
  const inside = [...above, given];
  const each = (item: unknown): Json => toJson(item, inside, replace);
  const fields = (entries: [string, unknown][]): Json => Object.fromEntries(entries.map(([k, v]) => [k, each(v)]));
  if (value instanceof Uint8Array) return Buffer.from(value).toString("base64");
  if (Array.isArray(value) || value instanceof Set) return Array.from(value, each);
  if (ArrayBuffer.isView(value)) return Array.from(value as Float64Array, each);
  if (value instanceof Map) {
    return [...value.keys()].every((key) => typeof key === "string") ? fields([...value]) : [...value].map(each);
  }
  if (value instanceof RegExp) return String(value);
  if (value instanceof Error)
    return fields([["name", value.name], ["message", value.message], ...Object.entries(value)]);
  if (value instanceof FileGroup) {
    const files = value.files.map(({ path, size }) => ({ path, size }));
    return { name: value.name, extraInfo: each(value.extraInfo), files };
  }
  if ("toJSON" in value && typeof value.toJSON === "function") return each(value.toJSON());
  return fields(Object.entries(value));
}

/** A value as one short line, for people. */
export function preview(value: unknown, length = 200): string {
  const text = inspect(value, { depth: 3, breakLength: Infinity, compact: true, maxArrayLength: 20 });
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}
