/** How a command ends: its exit status, and the signals that stop it. */

import { isatty } from "node:tty";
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

/** This is checked at the start, since a terminal that has closed does not read as one. */
const hasTerminal = [0, 1, 2].some(isatty);

/** The signals that cancel a command. */
export const STOP_SIGNALS: NodeJS.Signals[] = hasTerminal ? ["SIGINT", "SIGTERM", "SIGHUP"] : ["SIGINT", "SIGTERM"];

/** `nohup` makes a command ignore SIGHUP, but Node undoes that. So a command with no terminal ignores it again. */
export function outliveTerminal(): void {
  if (!hasTerminal) process.on("SIGHUP", () => {});
}

/** The first interrupt lets the work clear its scratch files away. A second one ends the process at once. */
export async function untilInterrupted<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const cancelling = new AbortController();
  for (const name of STOP_SIGNALS) process.once(name, () => cancelling.abort());
  try {
    return await work(cancelling.signal);
  } catch (error) {
    throw cancelling.signal.aborted ? new CancelledError() : error;
  }
}
