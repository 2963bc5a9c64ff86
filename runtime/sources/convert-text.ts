import type { core, ZodType } from "zod";
import { parseExactJson } from "./exact-json.ts";
import { readBigint, readBoolean, readDate, readNumber } from "./read-scalar.ts";
import type { Notation } from "./source.ts";

/** Gives the value that a text spells, or the text itself if it spells none. */
export type Converter = (text: string) => unknown;

/** Turns text into the type that a schema expects. Text that does not convert is returned for zod to report. */
export function convertText(schema: ZodType, text: string): unknown {
  return textConverter(schema, { decimal: "." })(text);
}

export function textConverter(schema: core.$ZodType, notation: Notation): Converter {
  const def = inputDefinition(schema);
  const convert = converterFor(def, notation);
  if (!["number", "bigint", "boolean", "date", "array", "object"].includes(def.type)) return convert;
  return (text) => (text === "null" && accepts(schema, null) ? null : convert(text));
}

/** The definition of the schema that first sees the input, inside any wrappers. */
export function inputDefinition(schema: core.$ZodType): Definition {
  const { def } = (schema as core.$ZodTypes)._zod;
  if ("innerType" in def) return inputDefinition(def.innerType);
  if (def.type === "pipe") return inputDefinition(def.in);
  return def.type === "lazy" ? inputDefinition(def.getter()) : def;
}

/** Maps the items of a list, or the values of a plain object, for which the schema has a schema of their own. */
export function mapMembers(
  def: Definition,
  value: unknown,
  map: (schema: core.$ZodType, member: unknown, key: string | number) => unknown,
): unknown {
  const below = (schema: core.$ZodType | null | undefined, member: unknown, key: string | number): unknown =>
    schema ? map(schema, member, key) : member;
  if (Array.isArray(value)) {
    if (def.type === "array") return value.map((item, at) => below(def.element, item, at));
    return def.type === "tuple" ? value.map((item, at) => below(def.items[at] ?? def.rest, item, at)) : value;
  }
  if (typeof value !== "object" || value === null || Object.getPrototypeOf(value) !== Object.prototype) return value;
  const schemaOf = (key: string): core.$ZodType | undefined => {
    if (def.type === "object") return Object.hasOwn(def.shape, key) ? def.shape[key] : def.catchall;
    return def.type === "record" ? def.valueType : undefined;
  };
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, below(schemaOf(key), member, key)]));
}

export function accepts(schema: core.$ZodType, value: unknown): boolean {
  try {
    return (schema as ZodType).safeParse(value).success;
  } catch {
    // A schema with an async check cannot be asked now. That check runs when the value is parsed.
    return true;
  }
}

type Definition = core.$ZodTypes["_zod"]["def"];

function converterFor(def: Definition, notation: Notation): Converter {
  switch (def.type) {
    case "number":
      return (text) => readNumber(text, notation) ?? text;
    case "bigint":
      return (text) => readBigint(text) ?? text;
    case "boolean":
      return (text) => readBoolean(text) ?? text;
    case "date":
      return (text) => readDate(text, notation) ?? text;
    case "null":
      return (text) => (text === "null" ? null : text);
    case "literal":
      return choiceConverter(def.values);
    case "enum":
      return choiceConverter(Object.values(def.entries));
    case "union":
      return (text) => convertForUnion(def.options, text, notation);
    case "array":
      return (text) => convertList(text, () => def.element, notation);
    case "tuple":
      return (text) => convertList(text, (index) => def.items[index] ?? def.rest, notation);
    case "object":
    case "record":
    case "intersection":
      return jsonOrText;
    default:
      return (text) => text;
  }
}

function choiceConverter(choices: readonly unknown[]): Converter {
  const spelled = new Map(choices.map((choice) => [String(choice), choice]));
  return (text) => {
    const trimmed = text.trim();
    return choices.includes(text) || !spelled.has(trimmed) ? text : spelled.get(trimmed);
  };
}

/** The first option that accepts its own reading of the text wins, except that 1 is a number before it is `true`. */
function convertForUnion(options: readonly core.$ZodType[], text: string, notation: Notation): unknown {
  const isBoolean = (option: core.$ZodType) => Number(inputDefinition(option).type === "boolean");
  for (const option of /\d/.test(text) ? options.toSorted((a, b) => isBoolean(a) - isBoolean(b)) : options) {
    const value = textConverter(option, notation)(text);
    if (accepts(option, value)) return value;
  }
  return /^\s*[[{]/.test(text) ? jsonOrText(text) : text;
}

function convertList(text: string, itemSchema: (index: number) => core.$ZodType | null, notation: Notation): unknown {
  if (text.trimStart().startsWith("[")) return jsonOrText(text);
  if (text.trim() === "") return [];
  return text.split(",").map((item, index) => {
    const schema = itemSchema(index);
    return schema ? textConverter(schema, notation)(item.trim()) : item;
  });
}

function jsonOrText(text: string): unknown {
  try {
    return parseExactJson(text);
  } catch {
    return text;
  }
}
