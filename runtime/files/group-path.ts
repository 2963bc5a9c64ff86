import { hasCode } from "../disk/whole-file.ts";
import { InputError } from "../model/errors.ts";
import { fold, isGitFolder } from "../versions/names.ts";

/** Why a file group cannot hold a file at this path, if it cannot. */
export function pathProblem(path: string): string | undefined {
  if (path.startsWith("/")) return "it is absolute";
  if (/[\0\p{Cs}]/u.test(path)) return "it has a character that no file name can hold";
  for (const part of path.split("/")) {
    if (part === "") return "it has an empty part";
    if (part === "." || part === "..") return `it has "${part}" as a part`;
    if (isGitFolder(part)) return `git keeps the name "${part}" for itself`;
    if (Buffer.byteLength(part) > 255) return "one of its parts is longer than 255 bytes";
  }
  return undefined;
}

/** Checks that the paths can stand together in one folder. */
export function checkPaths(group: string, paths: string[]): void {
  const files = new Set(paths);
  for (const path of paths) {
    const problem = pathProblem(path);
    if (problem) {
      throw new InputError(
        `The file group "${group}" cannot hold ${JSON.stringify(path)}: ${problem}. Use a relative path such as "data/reads.txt".`,
      );
    }
    for (let end = path.indexOf("/"); end >= 0; end = path.indexOf("/", end + 1)) {
      if (!files.has(path.slice(0, end))) continue;
      throw new InputError(
        `In the file group "${group}", "${path.slice(0, end)}" is both a file and the folder of "${path}". Rename one of them.`,
      );
    }
  }
}

/** Files are made only where none is, so a disk that takes two of a group's names for one shows as this error. */
export function explainClash(error: unknown, path: string, all: readonly { path: string }[]): unknown {
  if (!hasCode(error, "EEXIST", "ENOTDIR")) return error;
  const own = [path, ...foldersAbove(path)];
  const names = all.flatMap((other) => [other.path, ...foldersAbove(other.path)]);
  const twin = names.find((name) => own.some((each) => each !== name && fold(each) === fold(name)));
  if (twin === undefined) return error;
  return new InputError(
    `"${twin}" and "${path}" cannot stand side by side here, because this disk ignores letter case. Rename one of them.`,
  );
}

/** Those of the folders that no file or other folder lies in, and whose place no file takes. Sorted. */
export function stillEmpty(folders: readonly string[], files: readonly { path: string }[]): string[] {
  const paths = new Set(files.map(({ path }) => path));
  const parents = new Set([...paths, ...folders].flatMap(foldersAbove));
  const isFree = (folder: string): boolean => ![folder, ...foldersAbove(folder)].some((path) => paths.has(path));
  return [...new Set(folders)].filter((folder) => !parents.has(folder) && isFree(folder)).sort();
}

/** For "a/b/c": "a" and "a/b". */
export function foldersAbove(path: string): string[] {
  return Array.from(path.matchAll(/\//g), ({ index }) => path.slice(0, index));
}

export function byPath(a: { path: string }, b: { path: string }): number {
  return a.path < b.path ? -1 : Number(a.path > b.path);
}
