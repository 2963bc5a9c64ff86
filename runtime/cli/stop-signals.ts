import { isatty } from "node:tty";
import { CancelledError } from "../model/workflow-error.ts";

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
