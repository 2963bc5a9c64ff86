import type { output, ZodType } from "zod";
import { wrong } from "../dataset/check-arguments.ts";
import { refuseUnknownOptions } from "../model/unknown-options.ts";
import type { Context } from "./context.ts";

export interface Workflow<Params extends ZodType = ZodType, Result = unknown> {
  name: string;
  /** One line for `rastro run FILE --help`. */
  description?: string;
  params?: Params;
  /** The folder of its programs, relative to the workflow's file. */
  scriptDir?: string;
  provenance?: boolean;
  versionControl?: boolean;
  /** As `rastro run --keep-going`, for every run of it. */
  keepGoing?: boolean;
  run(ctx: Context, params: output<Params>): Result | Promise<Result>;
}

const FIELDS = ["name", "description", "params", "scriptDir", "provenance", "versionControl", "keepGoing", "run"];

export function defineWorkflow<Params extends ZodType = ZodType<Record<string, unknown>>, Result = unknown>(
  workflow: Workflow<Params, Result>,
): Workflow<Params, Result> {
  if (typeof workflow?.name !== "string" || workflow.name === "")
    throw wrong("defineWorkflow", "a name", workflow?.name);
  if (typeof workflow.run !== "function") throw wrong("defineWorkflow", "a function as run", workflow.run);
  if (workflow.params !== undefined && typeof workflow.params?.safeParse !== "function") {
    throw wrong("defineWorkflow", "a zod schema as params, such as z.object({ input: z.string() })", workflow.params);
  }
  refuseUnknownOptions("defineWorkflow", workflow, FIELDS);
  return workflow;
}

export function isWorkflow(value: unknown): value is Workflow {
  const { name, run } = (value ?? {}) as Partial<Workflow>;
  return typeof value === "object" && typeof name === "string" && typeof run === "function";
}

/** Marks a parameter as secret: it reaches functions and programs, and is masked in all that the run records. */
export function secret<Schema extends ZodType>(schema: Schema): Schema {
  return schema.meta({ ...schema.meta(), secret: true });
}
