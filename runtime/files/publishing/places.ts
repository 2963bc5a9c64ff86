import { realpathSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { isInside } from "../../model/is-inside.ts";
import { ifPresent } from "../../versions/whole-file.ts";

/** With the links resolved, as far as the path exists. */
export function realPath(path: string): string {
  const absolute = resolve(path);
  return ifPresent(() => realpathSync.native(absolute)) ?? join(realPath(dirname(absolute)), basename(absolute));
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

export function files(count: number): string {
  return count === 1 ? "1 file" : `${count} files`;
}
