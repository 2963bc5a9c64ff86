import { createRequire } from "node:module";

const loaded = new Set<string>();

export function markDriverScript(file: string): void {
  loaded.add(file);
}

/** A driver script starts the work, so no worker may import it. */
export function isDriverScript(file: string): boolean {
  return loaded.has(file) || file === mainScript() || /\.(test|spec)\.[cm]?[jt]s$/.test(file);
}

function mainScript(): string | undefined {
  const argument = process.argv[1];
  try {
    return argument && createRequire(argument).resolve(argument);
  } catch {
    return argument;
  }
}
