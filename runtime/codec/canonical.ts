import { describeTimeless, FileGroup } from "../files/file-group.ts";
import { sha256Hex } from "../model/sha256-hex.ts";
import { UnsupportedValueError } from "./column.ts";
import { isPlain, MAX_DEPTH, tooDeep } from "./shred.ts";
import { unwrap, wrapperOf } from "./wrappers.ts";

/**
 * Text that two values share exactly when they are equal as keys. The order of an object's keys, or of a Map's or
 * Set's entries, does not count; -0 equals 0 and NaN equals itself, as in a Map.
 */
export function canonicalText(value: unknown, depth = 0): string {
  switch (typeof value) {
    case "string":
      return `"${value.length}:${value}`;
    case "bigint":
      return `${value}n`;
    case "function":
    case "symbol":
      throw new UnsupportedValueError(`A ${typeof value} cannot be a key or a part of one.`);
    case "object":
      return value === null ? "null" : objectText(value, depth + 1);
    default:
      return String(value);
  }
}

function objectText(value: object, depth: number): string {
  if (depth > MAX_DEPTH) throw tooDeep();
  if (Array.isArray(value)) {
    let text = "[";
    for (let i = 0; i < value.length; i++) text += `${canonicalText(value[i], depth)},`;
    return `${text}]`;
  }
  if (value instanceof Uint8Array) return `bytes(${Buffer.from(value).toString("base64")})`;
  const type = isPlain(value) ? "bare" : wrapperOf(value);
  // Instances compare by their fields alone, since a thread without their class sees them as plain objects.
  if (type === "bare" || type === "entries" || type.startsWith("class ")) {
    let text = "{";
    for (const key of Object.keys(value).sort()) {
      text += `${key.length}:${key}=${canonicalText((value as Record<string, unknown>)[key], depth)},`;
    }
    return `${text}}`;
  }
  const plain = value instanceof FileGroup ? describeTimeless(value) : unwrap(type, value);
  if (type !== "Map" && type !== "Set") return `${type}(${canonicalText(plain, depth)})`;
  return `${type}(${(plain as unknown[]).map((entry) => canonicalText(entry, depth)).sort()})`;
}

/** A short, stable name for plain data. The text is hashed as UTF-16, which keeps lone surrogates apart. */
export function digestOf(value: unknown): string {
  return sha256Hex(Buffer.from(canonicalText(value), "utf16le")).slice(0, 40);
}
