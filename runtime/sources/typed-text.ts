import type { core } from "zod";
import { accepts, inputDefinition } from "./convert-text.ts";

/**
 * YAML takes `08`, `10E8` and `1.10` for numbers. `typed` is the same document with each scalar as its text, which
 * replaces the value wherever the schema wants text.
 */
export function withTypedText(schema: core.$ZodType | null | undefined, value: unknown, typed: unknown): unknown {
  if (!schema || value === null || typeof value === "string") return value;
  const def = inputDefinition(schema);
  if (def.type === "intersection") return withTypedText(def.right, withTypedText(def.left, value, typed), typed);
  if (def.type === "union") {
    const readings = accepts(schema, value) ? [] : def.options.map((option) => withTypedText(option, value, typed));
    return readings.find((reading, at) => accepts(def.options[at], reading)) ?? value;
  }
  if (typeof value !== "object") {
    const isChoice = ["enum", "literal", "template_literal"].includes(def.type);
    return def.type === "string" || (isChoice && !accepts(schema, value)) ? typed : value;
  }
  const below = (inner: core.$ZodType | null | undefined, member: unknown, key: string | number) =>
    withTypedText(inner, member, Reflect.get(typed as object, key));
  if (Array.isArray(value)) {
    if (def.type === "array") return value.map((item, at) => below(def.element, item, at));
    return def.type === "tuple" ? value.map((item, at) => below(def.items[at] ?? def.rest, item, at)) : value;
  }
  if (def.type !== "object" && def.type !== "record") return value;
  const schemaOf = (key: string) =>
    def.type === "record" ? def.valueType : Object.hasOwn(def.shape, key) ? def.shape[key] : def.catchall;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, below(schemaOf(key), member, key)]));
}
