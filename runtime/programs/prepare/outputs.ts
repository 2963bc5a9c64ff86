/** The option `outputs`. */
import type { FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";

/** A pattern that matches a folder takes all that is in it. An empty folder's path ends in a slash. */
export interface Outputs {
  has(path: string): boolean;
  mayMatchBelow(folder: string): boolean;
  /** Fails unless each glob, and each name that its braces spell out, matches one of the paths, which are all that the output could hold. */
  check(paths: string[]): void;
}

export async function checkOutputPatterns(globs: readonly string[] = []): Promise<void> {
  for (const glob of globs) await (await import("./path-patterns.ts")).checkPattern(glob);
}

export async function outputsFor(globs: readonly string[] | undefined, group: FileGroup): Promise<Outputs | undefined> {
  if (globs === undefined) return undefined;
  const { fillPattern, hasWildcard, listed } = await import("./path-patterns.ts");
  const { withFolders } = await import("../../model/glob.ts");
  const owner = `the group "${group.name}"`;
  const patterns = await Promise.all(globs.map((glob) => fillPattern(glob, group.extraInfo, owner)));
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
