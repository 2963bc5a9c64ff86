/** What replay, checkout and reproduce all check before they restore a run's files. */

import { existsSync, readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { Originals } from "../files/originals.ts";
import { InputError } from "../model/errors.ts";
import type { RunRecord } from "../model/records.ts";

export async function scriptsAreUnchanged({ scriptDir = "/", scripts = [] }: RunRecord): Promise<boolean> {
  const originals = new Originals();
  for (const entry of scripts) if (!(await originals.isUnchanged(join(scriptDir, entry.path), entry))) return false;
  return true;
}

/** The absolute path of a folder that does not exist yet, or that holds nothing but `allowed`. */
export function emptyFolder(into: string, allowed: string[] = []): string {
  const dir = resolve(into);
  if (!existsSync(dir) || (statSync(dir).isDirectory() && readdirSync(dir).every((name) => allowed.includes(name))))
    return dir;
  throw new InputError(`${into} is not an empty folder. Name a new one with --into.`);
}
