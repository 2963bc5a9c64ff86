/**
 * A program may end before its children have written all its output, as with `samtools view -o >(samtools sort …)`.
 * So after a success every launcher waits for the children that hold a file or a pipe of the task, for as long as they
 * make progress. If one has to be stopped, the task has failed. Children that hold nothing are killed.
 */
import { InputError } from "../../model/errors.ts";
import type { Ending, Launch } from "./launcher.ts";

const DEFAULT_IDLE_SECONDS = 60;

export interface Child {
  /** Empty when it was gone before the launcher could look. */
  name: string;
  pid: number;
  /** What it has open, from the task's directory. Nothing when it holds only a stream or a pipe. */
  file?: string;
}

export type Unfinished =
  { kind: "stalled"; idleMs: number } | { kind: "timed out" | "stopped" } | { kind: "failed"; how: string };

/** How long the children may go without using CPU time, reading or writing. */
export function idleLimitMs({ env }: Pick<Launch, "env">): number {
  const text = env.RASTRO_CHILD_IDLE_SECONDS;
  if (!text) return DEFAULT_IDLE_SECONDS * 1000;
  if (/^\d{1,9}(\.\d+)?$/.test(text) && Number(text) > 0) return Math.ceil(Number(text) * 1000);
  throw new InputError(`RASTRO_CHILD_IDLE_SECONDS is "${text}". Set it to a number of seconds above 0, such as 600.`);
}

/** The program's own status is left out, so that nothing can take the task for a success. */
export function unfinished(child: Child, cause: Unfinished): Pick<Ending, "exitCode" | "fault" | "verdict"> {
  const held = child.file ? `the file ${child.file}` : "an output stream or a pipe of the task";
  const who = child.name ? `${child.name} (process ${child.pid}), which had ${held} open,` : `(process ${child.pid})`;
  const verdict = `ended, but its child ${who} ${fateOf(cause)}`;
  return { exitCode: null, fault: verdict, verdict };
}

function fateOf(cause: Unfinished): string {
  if (cause.kind === "failed" && cause.how.endsWith("SIGBUS")) {
    return `${cause.how}. A container's image goes when its program ends, so there a script must use wait.`;
  }
  if (cause.kind === "failed") return `${cause.how}.`;
  if (cause.kind === "timed out") return "had not finished within timeoutMs.";
  if (cause.kind !== "stalled") return "was stopped before it had finished.";
  return `made no progress for ${cause.idleMs / 1000} s. End the child in the script, or use wait if it needs longer.`;
}
