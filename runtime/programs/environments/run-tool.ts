import { basename } from "node:path";
import { execa, type Options } from "execa";
import { InputError } from "../../model/errors.ts";
import { withoutCredentials } from "../../model/secrets.ts";

const MESSAGE_LINES = 25;

/** Gives its stdout. A failure is told as `failure`, with the end of what the tool printed. */
export async function runTool(
  failure: string,
  [tool, ...args]: string[],
  options: Pick<Options, "cwd" | "env" | "cancelSignal">,
): Promise<string> {
  const result = await execa(tool, args, { ...options, stdin: "ignore", reject: false });
  options.cancelSignal?.throwIfAborted();
  if (!result.failed) return result.stdout;
  const printed = withoutCredentials(result.stderr || result.stdout || result.originalMessage || "");
  const lines = printed.split("\n").filter((line) => line.trim() !== "");
  throw new InputError([`${failure}. ${basename(tool)} said:`, ...lines.slice(-MESSAGE_LINES)].join("\n  "));
}
