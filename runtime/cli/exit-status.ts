import { InputError } from "../model/errors.ts";
import { CancelledError, WorkflowError } from "../model/workflow-error.ts";

export const INTERRUPTED = 130;

/** 2 when every cause is wrong usage or input, else 1. */
export function exitStatus(thrown: unknown[]): number {
  if (thrown.some((error) => error instanceof CancelledError)) return INTERRUPTED;
  const causes = thrown.flatMap((error) =>
    error instanceof WorkflowError ? error.errors.map(({ cause }) => cause) : [error],
  );
  return causes.length > 0 && causes.every(isInput) ? 2 : 1;
}

/** An error may lose its class on its way from another thread, but not its name. A full disk is nobody's input. */
function isInput(cause: unknown): boolean {
  if (!(cause instanceof Error) || ("code" in cause && cause.code === "ENOSPC")) return false;
  return cause instanceof InputError || cause.name === "InputError";
}
