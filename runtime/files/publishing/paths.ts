import { dirname, join, relative } from "node:path";
import { realPath } from "../../disk/real-path.ts";
import { isInside } from "../../model/is-inside.ts";

/** The manifest, the locks and the drafts all have names that start so. */
export const OWN_PREFIX = ".rastro-publish";

/** Where a home notes the folders that its workflows have published at. */
export function notesOf(home: string): string {
  return join(home, "published-at");
}

/** False when a link stands in for one of the folders above the path. */
export function isReachedDirectly(path: string): boolean {
  return realPath(dirname(path)) === dirname(path);
}

/** For a message: from the current folder, if it lies there. */
export function shown(path: string): string {
  return isInside(process.cwd(), path) ? relative(process.cwd(), path) || "." : path;
}
