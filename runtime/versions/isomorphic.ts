import { existsSync, promises, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type * as Git from "isomorphic-git";
import { writeDurably } from "../disk/whole-file.ts";
import { deflateObject } from "./compression.ts";
import { objectHeader } from "./content-id.ts";
import { scratchOf } from "./layout.ts";
import { readObject } from "./read-object.ts";

interface IsomorphicGit {
  git: typeof Git;
  place: { fs: Git.PromiseFsClient; gitdir: string };
}

const LOOSE_OBJECT = /\/objects\/([0-9a-f]{2})\/([0-9a-f]{38})$/;

/** isomorphic-git with its arguments for one repository. */
export function isomorphicGit(repository: string): IsomorphicGit {
  // `import` would first scan the whole package for its exports, which takes as long as loading it.
  const git = createRequire(import.meta.url)("isomorphic-git") as typeof Git;
  return { git, place: { fs: { promises: { ...promises, ...viewOf(repository) } }, gitdir: repository } };
}

/** The repository as isomorphic-git is to see it. */
function viewOf(repository: string) {
  return {
    /** It would write a ref in place, where a reader or a crash could meet half a file. */
    writeFile: async (path: string, data: Uint8Array | string) => writeDurably(scratchOf(repository), path, data),

    /** For one packed commit it would load the whole pack, of any size. So such a commit is shown to it as loose. */
    async readFile(path: string, options?: { encoding?: BufferEncoding }) {
      const id = LOOSE_OBJECT.exec(path)?.slice(1).join("");
      if (id === undefined || existsSync(path)) return readFileSync(path, options);
      const { type, size, bytes } = readObject(repository, id);
      return deflateObject(Buffer.concat([objectHeader(type, size), bytes]), 0);
    },
  };
}
