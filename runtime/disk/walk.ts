import { type Dirent, readdirSync, realpathSync, type Stats, statSync } from "node:fs";
import { join } from "node:path";
import { ifPresent } from "./whole-file.ts";

export interface Found {
  path: string;
  name: string;
  /** For a link that is followed, the type of what it leads to. A broken link is still a link. */
  type: Dirent | Stats;
}

interface WalkOptions {
  /** A link back to a folder on the way is never entered, since the walk would not end. */
  followLinks?: boolean;
  /** Whether to look into a folder that was found. By default all are entered. */
  enters?(folder: Found): boolean;
}

/** Everything below a folder, each folder before what it holds. A folder that does not exist holds nothing. */
export function walk(root: string, { followLinks = false, enters }: WalkOptions = {}): Found[] {
  const all: Found[] = [];
  const visit = (folder: string, above: string[]): void => {
    const real = followLinks ? ifPresent(() => realpathSync.native(folder)) : folder;
    if (real === undefined || above.includes(real)) return;
    for (const entry of ifPresent(() => readdirSync(folder, { withFileTypes: true })) ?? []) {
      const path = join(folder, entry.name);
      const found = {
        path,
        name: entry.name,
        type: followLinks && entry.isSymbolicLink() ? target(path, entry) : entry,
      };
      all.push(found);
      if (found.type.isDirectory() && (enters?.(found) ?? true)) visit(path, [...above, real]);
    }
  };
  visit(root, []);
  return all;
}

/** The paths of everything below a folder that is not itself a folder. */
export function filesBelow(root: string, options?: WalkOptions): string[] {
  return walk(root, options).flatMap(({ path, type }) => (type.isDirectory() ? [] : path));
}

/** The names in one folder, or none if it does not exist. */
export function namesIn(folder: string): string[] {
  return ifPresent(() => readdirSync(folder)) ?? [];
}

function target(path: string, link: Dirent): Dirent | Stats {
  try {
    return statSync(path);
  } catch {
    return link;
  }
}
