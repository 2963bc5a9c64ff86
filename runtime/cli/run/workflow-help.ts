import { toJSONSchema, type ZodType } from "zod";
import { toJson } from "../../codec/json.ts";
import { secretsIn } from "../../context/parameters.ts";
import type { Workflow } from "../../context/workflow.ts";
import type { Json } from "../../model/records.ts";
import { inputDefinition } from "../../sources/convert-text.ts";
import { parameterSchemas } from "./gather-parameters.ts";

interface WorkflowDescription {
  name: string;
  description?: string;
  params: { name: string; type: string; required: boolean; default?: Json; description?: string }[];
}

export async function describeWorkflow(workflow: Workflow): Promise<WorkflowDescription> {
  const params = [...parameterSchemas(workflow).fields].map(async ([name, schema]) => {
    const { success, data } = await schema.safeParseAsync(undefined);
    const shown = secretsIn(schema, data).length > 0 ? "[secret]" : data === undefined ? undefined : toJson(data);
    return { name, type: typeName(schema), required: !success, default: shown, description: descriptionOf(schema) };
  });
  return { name: workflow.name, description: workflow.description, params: await Promise.all(params) };
}

export function workflowHelp({ name, description, params }: WorkflowDescription): string {
  const lines = params.flatMap((param) => {
    const fallback = param.default === undefined ? "optional" : `default: ${JSON.stringify(param.default)}`;
    const head = `  --param ${param.name}=<${param.type}>  (${param.required ? "required" : fallback})`;
    return param.description === undefined ? [head] : [head, `      ${param.description}`];
  });
  const title = description === undefined ? name : `${name}: ${description}`;
  return [title, "", params.length === 0 ? "It declares no parameters." : "Parameters:", ...lines].join("\n");
}

function typeName(schema: ZodType): string {
  const def = inputDefinition(schema);
  if (def.type === "enum") return Object.values(def.entries).join("|");
  if (def.type === "literal") return def.values.map(String).join("|");
  if (def.type === "union") return [...new Set(def.options.map((option) => typeName(option as ZodType)))].join("|");
  if (def.type === "array") return `list of ${typeName(def.element as ZodType)}`;
  if (def.type === "object" || def.type === "record") return "JSON object";
  if (def.type !== "number") return def.type;
  return toJSONSchema(schema, { io: "input", unrepresentable: "any" }).type === "integer" ? "integer" : "number";
}

/** A description may stand on a wrapper, such as a default, or on what it wraps. */
function descriptionOf(schema: ZodType | undefined): string | undefined {
  if (schema === undefined) return undefined;
  const def = schema.def as Partial<Record<"innerType" | "in", ZodType>>;
  return schema.description ?? descriptionOf(def.innerType ?? def.in);
}
