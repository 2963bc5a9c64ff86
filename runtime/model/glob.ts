/** Globs as bash reads them with `globstar` and `extglob` on. Every pattern that a user gives goes through here. */
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { expand } from "brace-expansion";
import { Minimatch } from "minimatch";
import { InputError } from "./errors.ts";
import { firstFew } from "./first-few.ts";

const MAX_MEMBERS = 100_000;

/** One of the patterns that a glob's braces stand for, such as `chr7*.vcf` of `chr{1..22}*.vcf`. */
export interface Member {
  /** Without its escapes. Where a member matches nothing, bash takes this as a name. */
  text: string;
  /** What stands between its slashes: a name, a pattern for one name, or the symbol for `**`. */
  parts: (string | { test(name: string): boolean } | symbol)[];
  /** A folder's path ends in a slash. */
  matches(path: string): boolean;
  mayMatchBelow(folder: string): boolean;
}

/** The members in bash's order. With `dot`, a wildcard also matches a name that starts with a dot. */
export function membersOf(glob: string, { dot = false } = {}): Member[] {
  return expandBraces(glob).map((pattern) => {
    const relative = pattern.replace(/(?<=^|\/)(?:\\?\.\/+)+(?=.)/g, "");
    const matcher = new Minimatch(relative, { dot, nobrace: true, nonegate: true, nocomment: true });
    return {
      text: relative.replace(/\\(.)/gs, "$1"),
      parts: matcher.set[0] ?? [],
      matches: (path) => matcher.match(path),
      mayMatchBelow: (folder) => matcher.match(folder, true),
    };
  });
}

/**
 * Parts a path into the folders that exist and the rest, which may be a glob. The folders are taken literally, so a
 * glob works under one such as `run [2] (copy)`.
 */
export function splitGlob(path: string, cwd: string): { folder: string; glob: string } {
  const parts = path.split("/");
  let folder = path.startsWith("/") ? "/" : cwd;
  let at = 0;
  while (at < parts.length && !/^\*+$/.test(parts[at]) && isFolder(resolve(folder, parts[at]))) {
    folder = resolve(folder, parts[at++]);
  }
  return { folder, glob: parts.slice(at).join("/") };
}

/** The glob that matches just this text. */
export function escapeGlob(text: string): string {
  return text.replace(/[\\*?[\](){}!@+|,.^:-]/g, "\\$&");
}

/** For a glob of which only some members match, so that no chromosome or lane is lost in silence. */
export function missingMembers(glob: string, missing: readonly Member[]): string {
  const names = missing.map(({ text }) => `"${text}"`);
  return `Nothing matches ${firstFew(names, 5)}, which "${glob}" names. To take whichever there is, write @(a|b).`;
}

/** `a/b/c` gives `a/`, `a/b/` and itself. */
export function withFolders(path: string): string[] {
  return [...Array.from(path.matchAll(/\//g), ({ index }) => path.slice(0, index + 1)), path];
}

export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function expandBraces(glob: string): string[] {
  const plain = glob
    // The library halves a pair of backslashes, and leaves `${…}` alone unless something stands between the two signs.
    .replaceAll("\\\\", "\\\\\\\\")
    .replaceAll("${", "$\0{");
  const patterns = expand(plain, { max: MAX_MEMBERS + 1, maxLength: Infinity });
  if (patterns.length <= MAX_MEMBERS) return [...new Set(patterns)].map((pattern) => pattern.replaceAll("\0", ""));
  throw new InputError(`The braces in "${glob}" stand for more than ${MAX_MEMBERS} names. Use a wildcard, such as *.`);
}
