import type { ZodType } from "zod";
import { InputError } from "../model/errors.ts";
import { convertValues, type Unreadable } from "../sources/convert-values.ts";
import type { Workflow } from "./workflow.ts";

/** Parameters that a workflow's schema refuses. */
export class ParameterError extends InputError {}

/** Applies the workflow's schema. The message names each parameter at fault, and never shows a value. */
export async function parseParameters({ name, params }: Workflow, given: Record<string, unknown>): Promise<unknown> {
  if (params === undefined) return given;
  const unreadable: Unreadable[] = [];
  const values = convertValues(params, given, unreadable);
  const parsed = unreadable.length === 0 ? await params.safeParseAsync(values) : undefined;
  if (parsed?.success) return parsed.data;
  const problems = (parsed?.error.issues ?? unreadable).map(({ path, message }) => {
    const value = path.reduce<unknown>((holder, key) => Reflect.get(Object(holder), key), given);
    return `  ${path.join(".") || "parameters"}: ${value === undefined ? "it is required" : message}`;
  });
  throw new ParameterError(`The parameters of "${name}" are wrong:\n${problems.join("\n")}`);
}

/** The text of every value whose schema, at any depth, is marked secret. */
export function secretsIn(schema: ZodType | undefined, value: unknown): string[] {
  if (schema === undefined || value === undefined || value === null) return [];
  if (schema.meta?.()?.secret === true) return textsOf(value);
  const def = schema.def as Partial<Record<"innerType" | "in" | "out" | "element" | "valueType", ZodType>> & {
    shape?: Record<string, ZodType>;
    options?: ZodType[];
  };
  const members = typeof value === "object" ? Object.entries(value) : [];
  return [
    ...[def.innerType, def.in, def.out, ...(def.options ?? [])].flatMap((inner) => secretsIn(inner, value)),
    ...members.flatMap(([key, member]) => secretsIn(def.shape?.[key] ?? def.element ?? def.valueType, member)),
  ];
}

function textsOf(value: unknown): string[] {
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(textsOf) : [String(value)];
}
