import { type Dirent, readdirSync, realpathSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { glob } from "tinyglobby";
import type { Notice } from "./format.ts";

/** Every file, directory and link under `base` that the pattern matches. */
export async function expandGlob(base: string, pattern: string, notice: Notice): Promise<string[]> {
  const readdir = (directory: string, _: unknown, done: (error: null, entries: Dirent[]) => void): void => {
    let entries: Dirent[] = [];
    try {
      entries = readdirSync(directory, { withFileTypes: true }).flatMap((entry) => followed(entry, resolve(directory)));
    } catch (error) {
      // The library would pass over it in silence.
      const { code } = error as NodeJS.ErrnoException;
      if (code !== "ENOENT" && code !== "ENOTDIR")
        notice(`${directory} cannot be listed (${code}), so ${pattern} matches nothing in it.`);
    }
    queueMicrotask(() => done(null, entries));
  };
  const matches = await glob(pattern, {
    cwd: base,
    expandDirectories: false,
    onlyFiles: false,
    fs: { readdir: readdir as never },
  });
  return matches.map((match) => resolve(base, match));
}

/** The library matches no link to a directory and no broken link, so a link is shown to it as what it leads to. */
function followed(entry: Dirent, directory: string): Dirent[] {
  if (entry.isFile() || entry.isDirectory()) return [entry];
  const path = join(directory, entry.name);
  let isDirectory = false;
  try {
    isDirectory = statSync(path).isDirectory();
  } catch {
    // It is reported if it matches.
  }
  if (isDirectory && leadsBack(realpathSync(path), directory)) return [];
  return [
    Object.assign(entry, { isFile: () => !isDirectory, isDirectory: () => isDirectory, isSymbolicLink: () => false }),
  ];
}

function leadsBack(target: string, directory: string): boolean {
  return (
    realpathSync(directory) === target || (dirname(directory) !== directory && leadsBack(target, dirname(directory)))
  );
}
