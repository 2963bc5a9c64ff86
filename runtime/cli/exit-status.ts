import { InputError } from "../model/errors.ts";
import { CancelledError, WorkflowError } from "../model/workflow-error.ts";

export const INTERRUPTED = 130;

/** 2 when every cause is wrong usage or input, else 1. */
export function exitStatus(thrown: unknown[]): number {
  if (thrown.some((error) => error instanceof CancelledError)) return INTERRUPTED;
  const causes = thrown.flatMap((error) =>
    error instanceof WorkflowError ? error.errors.map(({ cause }) => cause) : [error],
  );
  // An error may lose its class on its way from another thread, but not its name.
  const isInput = (cause: unknown): boolean =>
    cause instanceof InputError || (cause instanceof Error && cause.name === "InputError");
  return causes.length > 0 && causes.every(isInput) ? 2 : 1;
}
