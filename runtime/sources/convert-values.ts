import { isDeepStrictEqual } from "node:util";
import type { core } from "zod";
import { accepts, inputDefinition, mapMembers, textConverter } from "./convert-text.ts";

export interface Unreadable {
  path: PropertyKey[];
  message: string;
}

const ADVICE: Record<string, string> = {
  number: "Write it as 1500.5, without units",
  bigint: "Write a whole number in digits",
  boolean: "Write true or false",
  date: "Write it as 2024-03-01 or 2024-03-01T14:30:00Z",
};

/**
 * Gives the values of a file or a request the types that their schema expects, as JSON has no dates or bigints. Text
 * that spells no such value is added to `unreadable`, because under `z.coerce` zod would guess.
 */
export function convertValues(
  schema: core.$ZodType,
  value: unknown,
  unreadable: Unreadable[],
  path: PropertyKey[] = [],
): unknown {
  const def = inputDefinition(schema);
  if (def.type === "bigint" && Number.isSafeInteger(value)) return BigInt(value as number);
  if (typeof value === "string" && def.type in ADVICE) {
    const converted = textConverter(schema, { decimal: "." })(value);
    if (converted === value)
      unreadable.push({ path, message: `it cannot be read as a ${def.type}. ${ADVICE[def.type]}` });
    return converted;
  }
  if (def.type === "union") return convertForUnion(def.options, value);
  if (def.type === "intersection") {
    return convertValues(def.right, convertValues(def.left, value, unreadable, path), unreadable, path);
  }
  return mapMembers(def, value, (inner, member, key) => convertValues(inner, member, unreadable, [...path, key]));
}

/** An option that takes the value as it is comes first, so that `"5"` stays text where text is allowed. */
function convertForUnion(options: readonly core.$ZodType[], value: unknown): unknown {
  const readings = options.flatMap((option) => {
    const unreadable: Unreadable[] = [];
    const converted = convertValues(option, value, unreadable);
    return unreadable.length === 0 && accepts(option, converted) ? [converted] : [];
  });
  return readings.length === 0 || readings.some((each) => isDeepStrictEqual(each, value)) ? value : readings[0];
}
