import { preview, toJson } from "../codec/json.ts";
import type { ErrorRecord } from "../model/records.ts";
import { StepError, WorkflowError } from "../model/workflow-error.ts";

/** Every failure in what a workflow threw. Actions that share a failed step throw the same one, which counts once. */
export function failuresIn(thrown: unknown[]): unknown[] {
  return [...new Set(thrown.flatMap((error): unknown[] => (error instanceof WorkflowError ? error.errors : [error])))];
}

export function errorRecord(thrown: unknown): ErrorRecord {
  if (thrown instanceof StepError) {
    return { ...errorRecord(thrown.cause), step: thrown.step, stepId: thrown.stepId, element: thrown.element };
  }
  if (!(thrown instanceof Error))
    return { name: "Error", message: typeof thrown === "string" ? thrown : preview(thrown) };
  const fields = Object.entries(thrown).filter(([key]) => key !== "name");
  const record = { name: thrown.name, message: thrown.message, stack: thrown.stack };
  return fields.length === 0
    ? record
    : { ...record, fields: Object.fromEntries(fields.map(([k, v]) => [k, toJson(v)])) };
}
