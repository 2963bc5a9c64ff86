import { statSync } from "node:fs";
import { tryMove } from "../disk/whole-file.ts";
import { type Content, contentIdOfFile } from "../versions/content-id.ts";
import { lfsThreshold } from "../versions/lfs.ts";
import { type Storing, storeFile } from "../versions/store-file.ts";
import { copyPlain } from "./copy-file.ts";
import type { PlainCopies } from "./plain-copies.ts";

/** Takes a large file into the repository or, without one, into the workspace. */
export function importLarge(
  path: string,
  repository: string | undefined,
  plain: PlainCopies,
  storing: Storing,
): Promise<Content> {
  const { size } = statSync(path);
  const { move, name, signal } = storing;
  if (repository !== undefined && (!move || size > lfsThreshold())) return storeFile(repository, path, storing);
  // A blob is not plain bytes, so the file itself stays for the next program to link to.
  return plain.add(async (draft) => {
    if (!(move && tryMove(path, draft))) await copyPlain(path, draft, { size, name, signal });
    if (repository === undefined) return contentIdOfFile(draft);
    return storeFile(repository, draft, { ...storing, move: false });
  });
}
