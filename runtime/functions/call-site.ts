import { isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";
import type { Site } from "../model/records.ts";
import { isRastroFile } from "./source-files.ts";

/** The place in the user's code from which Rastro was called. */
export function callSite(): Site | undefined {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 16;
  // The text, unlike structured frames, has been through the source maps of whichever tool runs the script.
  const { stack = "" } = new Error();
  Error.stackTraceLimit = limit;
  for (const frame of stack.split("\n")) {
    const match = /^\s+at (?:async )?(?:.*? \((.+):(\d+):(\d+)\)|(.+):(\d+):(\d+))$/.exec(frame);
    const [name = "", line, column] = match?.slice(1).filter(Boolean) ?? [];
    const path = name.startsWith("file:") ? fileURLToPath(name) : name;
    if (isAbsolute(path) && !isRastroFile(path)) return { path, line: Number(line), column: Number(column) };
  }
  return undefined;
}
