/** The option `outputs`. */
import type { FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import { withFolders } from "../../model/glob.ts";
import { compilePattern, hasWildcard, listed, type PathPattern } from "./path-patterns.ts";

/** A pattern that matches a folder takes all that is in it. An empty folder's path ends in a slash. */
export interface Outputs {
  has(path: string): boolean;
  mayMatchBelow(folder: string): boolean;
  /** Fails unless each glob, and each name that its braces spell out, matches one of the paths, which are all that the output could hold. */
  check(paths: string[]): void;
}

/** Gives the function that fills a group's values into the globs. */
export async function compileOutputs(globs: readonly string[]): Promise<(group: FileGroup) => Outputs> {
  const fillers = await Promise.all(globs.map(compilePattern));
  return ({ name, extraInfo }) => outputsOf(fillers.map((fill) => fill(extraInfo, `the group "${name}"`)));
}

function outputsOf(patterns: PathPattern[]): Outputs {
  return {
    has: (path) => withFolders(path).some((part) => patterns.some((pattern) => pattern.matches(part))),
    mayMatchBelow: (folder) => patterns.some((pattern) => pattern.mayMatchBelow(folder)),
    check(paths) {
      const all = [...new Set(paths.flatMap(withFolders))];
      const missing = patterns.flatMap((pattern): { text: string }[] => {
        const found = pattern.select(all);
        return found.matches.length === 0 ? [pattern] : found.missing.filter((member) => !hasWildcard(member));
      });
      if (missing.length === 0) return;
      const texts = missing.map(({ text }) => `"${text}"`).join(" or ");
      throw new InputError(`The program left nothing that matches ${texts} in outputs. It left: ${listed(paths)}.`);
    },
  };
}
