import type { ZodType } from "zod";
import { ParameterError } from "../../context/parameters.ts";
import type { Workflow } from "../../context/workflow.ts";
import { InputError } from "../../model/errors.ts";
import { groupBy } from "../../model/maps.ts";
import { convertText, inputDefinition } from "../../sources/convert-text.ts";
import { namedValues } from "../option-values.ts";
import type { RunFlags } from "./flags.ts";

export interface GivenParameters {
  values: Record<string, unknown>;
  /** Why the run must fail before its schema sees them. */
  refusal?: InputError;
}

/** The parameters of `--params`, and over them those of `--param`, as the types that the schema expects. */
export async function gatherParameters(
  workflow: Workflow,
  flags: Pick<RunFlags, "param" | "params">,
): Promise<GivenParameters> {
  const { fields, others } = parameterSchemas(workflow);
  const values = new Map<string, unknown>();
  try {
    if (flags.params !== undefined) {
      const { readParameterFile } = await import("../../sources/parameter-file.ts");
      const given = await readParameterFile(flags.params, workflow.params);
      for (const [name, value] of Object.entries(given)) values.set(name, value);
    }
    for (const [name, pairs] of groupBy(namedValues("--param", flags.param), ([name]) => name)) {
      const texts = pairs.map(([, text]) => text);
      values.set(name, convert(fields.get(name) ?? (typeof others === "string" ? undefined : others), texts));
    }
  } catch (error) {
    if (error instanceof InputError) return { values: {}, refusal: error };
    throw error;
  }
  const unknown = others === "refused" ? [...values.keys()].filter((name) => !fields.has(name)) : [];
  // The value of a misspelt name may be a secret, so it is not recorded.
  for (const name of unknown) values.delete(name);
  return {
    values: Object.fromEntries(values),
    refusal: unknown.length === 0 ? undefined : unknownParameters(workflow, unknown),
  };
}

export function unknownParameters(workflow: Workflow, names: string[]): ParameterError {
  const choices = [...parameterSchemas(workflow).fields.keys()];
  return new ParameterError(
    `"${workflow.name}" has no parameter ${names.map((name) => `"${name}"`).join(" or ")}. ` +
      (choices.length === 0 ? "It takes none." : `It has: ${choices.join(", ")}.`),
  );
}

export interface ParameterSchemas {
  fields: Map<string, ZodType>;
  /** What becomes of a name that is no field. */
  others: ZodType | "refused" | "accepted";
}

export function parameterSchemas({ params }: Pick<Workflow, "params">): ParameterSchemas {
  const def = params && inputDefinition(params);
  if (def?.type === "object") {
    const isOpen = def.catchall !== undefined && inputDefinition(def.catchall).type !== "never";
    const fields = new Map(Object.entries(def.shape as Record<string, ZodType>));
    return { fields, others: isOpen ? (def.catchall as ZodType) : "refused" };
  }
  if (def?.type === "record") return { fields: new Map(), others: def.valueType as ZodType };
  const parts = def?.type === "union" ? def.options : def?.type === "intersection" ? [def.left, def.right] : [];
  const all = parts.map((part) => parameterSchemas({ params: part as ZodType }));
  const fields = new Map<string, ZodType>();
  for (const [name, schema] of all.flatMap((part) => [...part.fields])) {
    fields.set(name, fields.get(name)?.or(schema) ?? schema);
  }
  return { fields, others: all.length > 0 && all.every(({ others }) => others === "refused") ? "refused" : "accepted" };
}

/** Each text of a repeated name is one item of a list. For a parameter that is no list, the last one counts. */
function convert(schema: ZodType | undefined, texts: string[]): unknown {
  if (schema === undefined) return texts.length === 1 ? texts[0] : texts;
  const def = inputDefinition(schema);
  const list = (def.type === "union" ? def.options.map(inputDefinition) : [def]).find(({ type }) => type === "array");
  const areItems = texts.length > 1 || (list === def && texts[0].startsWith("{"));
  if (list?.type === "array" && areItems) return texts.map((text) => convertText(list.element as ZodType, text));
  if (def.type === "tuple" && areItems) {
    return texts.map((text, at) => convert((def.items[at] ?? def.rest ?? undefined) as ZodType | undefined, [text]));
  }
  return convertText(schema, texts[texts.length - 1]);
}
