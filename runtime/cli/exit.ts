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

/** It is asked at the start, since a terminal that has closed no longer reads as one. */
const hasTerminal = [0, 1, 2].some(isatty);

/** The signals that cancel a command. */
export const STOP_SIGNALS: NodeJS.Signals[] = hasTerminal ? ["SIGINT", "SIGTERM", "SIGHUP"] : ["SIGINT", "SIGTERM"];

/** `nohup` has a command ignore SIGHUP, and Node undoes that as it starts. What shows is that no stream is a terminal. */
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
