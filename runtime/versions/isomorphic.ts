import { promises } from "node:fs";
import type * as Git from "isomorphic-git";
import { scratchOf } from "./repository.ts";
import { writeWhole } from "./whole-file.ts";

interface IsomorphicGit {
  git: typeof Git;
  place: { fs: Git.PromiseFsClient; gitdir: string };
}

/** isomorphic-git with its arguments for one repository. It writes in place, so it gets a file system that renames. */
export async function isomorphicGit(repository: string): Promise<IsomorphicGit> {
  const writeFile = async (path: string, data: Uint8Array | string) => writeWhole(scratchOf(repository), path, data);
  const git = await import("isomorphic-git");
  return { git, place: { fs: { promises: { ...promises, writeFile } }, gitdir: repository } };
}
