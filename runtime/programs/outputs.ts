/** The option `outputs`. */
import { posix } from "node:path";
import type { FileGroup } from "../files/file-group.ts";
import { InputError } from "../model/errors.ts";
import type { PathPattern } from "./path-patterns.ts";

export interface Outputs {
  has(path: string): boolean;
  /** Fails unless each glob matches one of the paths, which are all that the output could hold. */
  check(paths: string[]): void;
}

export async function checkOutputPatterns(globs: readonly string[] = []): Promise<void> {
  for (const glob of globs) await (await import("./path-patterns.ts")).checkPattern(glob);
}

export async function outputsFor(globs: readonly string[] | undefined, group: FileGroup): Promise<Outputs | undefined> {
  if (globs === undefined) return undefined;
  const { fillPattern, listed } = await import("./path-patterns.ts");
  const owner = `the group "${group.name}"`;
  const patterns = await Promise.all(globs.map((glob) => fillPattern(glob, group.extraInfo, owner)));
  return {
    has: (path) => patterns.some((pattern) => covers(pattern, path)),
    check(paths) {
      const missing = patterns.filter((pattern) => !paths.some((path) => covers(pattern, path)));
      if (missing.length === 0) return;
      const texts = missing.map(({ text }) => `"${text}"`).join(" or ");
      throw new InputError(`The program left nothing that matches ${texts} in outputs. It left: ${listed(paths)}.`);
    },
  };
}

/** A pattern that matches a folder takes all that is in it. */
function covers(pattern: PathPattern, path: string): boolean {
  for (let part = path; part !== "."; part = posix.dirname(part)) if (pattern.matches(part)) return true;
  return false;
}
