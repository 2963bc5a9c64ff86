import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** True in a checkout, where the TypeScript sources run through tsx or vitest; false in the built package. */
export const runsFromSource: boolean = import.meta.url.endsWith(".ts");

/** The folder that holds package.json, `schemas/` and `dist/`. */
export const packageRoot: string = findPackageRoot(dirname(fileURLToPath(import.meta.url)));

export function rastroVersion(): string {
  return (JSON.parse(readFileSync(join(packageRoot, "package.json"), "utf8")) as { version: string }).version;
}

/** The file of a module that is loaded by path: `index`, or one named `*.entry.ts`, such as `cli/main.entry`. */
export function entryPath(name: string): string {
  return runsFromSource ? join(packageRoot, "runtime", `${name}.ts`) : join(packageRoot, "dist", `${name}.js`);
}

/** The arguments with which `node` runs an entry as a process. */
export function entryArguments(name: string): string[] {
  const loader = join(packageRoot, "node_modules/tsx/dist/loader.mjs");
  return runsFromSource ? ["--import", loader, entryPath(name)] : [entryPath(name)];
}

function findPackageRoot(start: string): string {
  for (let dir = start; dir !== dirname(dir); dir = dirname(dir)) {
    if (existsSync(join(dir, "package.json"))) return dir;
  }
  throw new Error(`Rastro's package.json is not above ${start}. Install the package again.`);
}
