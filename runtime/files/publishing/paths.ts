import { realpathSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { hasCode } from "../../disk/whole-file.ts";
import { isInside } from "../../model/is-inside.ts";

/** With the links resolved, as far as the path exists and is open to this user. */
export function realPath(path: string): string {
  const absolute = resolve(path);
  try {
    return realpathSync.native(absolute);
  } catch (error) {
    if (!hasCode(error, "ENOENT", "ENOTDIR", "EACCES", "ELOOP")) throw error;
    return join(realPath(dirname(absolute)), basename(absolute));
  }
}

/** Each file by the name that was given, in its real folder, and by the file that the name leads to. */
export function realPaths(paths: Iterable<string>): Set<string> {
  return new Set([...paths].flatMap((path) => [join(realPath(dirname(path)), basename(path)), realPath(path)]));
}

/** False when a link stands in for one of the folders above the path. */
export function isReachedDirectly(path: string): boolean {
  return realPath(dirname(path)) === dirname(path);
}

/** For a message: from the current folder, if it lies there. */
export function shown(path: string): string {
  return isInside(process.cwd(), path) ? relative(process.cwd(), path) || "." : path;
}
