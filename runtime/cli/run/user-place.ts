import { basename, dirname, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { entryPath } from "../../installation/locations.ts";

/** The first frame of a stack that is in the user's own code, as `file:line`. */
export function placeOf(stack = ""): string | undefined {
  const own = dirname(entryPath("index")) + sep;
  for (const [, where, line] of stack.matchAll(/^\s+at (?:async )?(?:[^/(\n]*\()?((?:file:)?\/.+):(\d+):\d+\)?$/gm)) {
    const path = where.startsWith("file:") ? fileURLToPath(where) : where;
    if (!path.startsWith(own) && !path.includes("/node_modules/")) return `${basename(path)}:${line}`;
  }
  return undefined;
}
