import { promises } from "node:fs";
import { createRequire } from "node:module";
import type * as Git from "isomorphic-git";
import { scratchOf } from "./repository.ts";
import { writeWhole } from "./whole-file.ts";

interface IsomorphicGit {
  git: typeof Git;
  place: { fs: Git.PromiseFsClient; gitdir: string };
}

/** isomorphic-git with its arguments for one repository. It writes in place, so it gets a file system that renames. */
export function isomorphicGit(repository: string): IsomorphicGit {
  const writeFile = async (path: string, data: Uint8Array | string) => writeWhole(scratchOf(repository), path, data);
  // `import` would first scan the whole package for its exports, which takes as long as loading it.
  const git = createRequire(import.meta.url)("isomorphic-git") as typeof Git;
  return { git, place: { fs: { promises: { ...promises, writeFile } }, gitdir: repository } };
}
