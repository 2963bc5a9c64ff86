import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { packageRoot } from "../../../installation/locations.ts";
import type { Launch } from "../launcher.ts";
import { idleLimitMs } from "../leftovers.ts";

const BUILT = join(packageRoot, "dist/native", `rastro-launcher-${process.platform}-${process.arch}`);
let isBuilt: boolean | undefined;

/** The native launcher's file, where there is one. `RASTRO_LAUNCHER` names another, or is `portable` for none. */
export function nativeLauncherPath(): string | undefined {
  const chosen = process.env.RASTRO_LAUNCHER;
  if (chosen) return chosen === "portable" ? undefined : resolve(chosen);
  isBuilt ??= existsSync(BUILT);
  return isBuilt ? BUILT : undefined;
}

/**
 * A launch as native/request.c reads it, without its environment. As `LAUNCHER once REPORT ...words`, the program
 * inherits the launcher's environment and streams, and `parseReport` reads the file that appears when it has ended.
 */
export function nativeWords(launch: Launch): string[] {
  const pairs: [name: string, value: string | number | false | undefined][] = [
    ["file", launch.file],
    ["cwd", launch.cwd],
    ["own", launch.own],
    ["stdin", launch.stdin],
    ["stdout", launch.stdout],
    ["stderr", launch.stderrToStdout && "stdout"],
    ["observe", launch.observe && "yes"],
    ["timeout", launch.timeoutMs && Math.ceil(launch.timeoutMs)],
    ["grace", Math.ceil(launch.graceMs)],
    ["idle", idleLimitMs(launch)],
  ];
  for (const code of launch.successCodes ?? [0]) pairs.push(["success", code]);
  for (const { path, mode } of launch.guarded ?? []) pairs.push(["guard", `${mode.toString(8)}${path}`]);
  const words = pairs.flatMap(([name, value]) => (value === undefined || value === false ? [] : [name, `${value}`]));
  return [...words, "--", launch.argv0, ...launch.args];
}
