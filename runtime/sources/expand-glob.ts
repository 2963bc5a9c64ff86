import { type Dirent, lstatSync, readdirSync, realpathSync } from "node:fs";
import { resolve } from "node:path";
import { isFolder, type Member } from "../model/glob.ts";
import { isInside } from "../model/is-inside.ts";
import type { Notice } from "./format.ts";

/** Gives the files, folders and links that a member matches, sorted. It lists each folder once for all members. */
export function globWalker(base: string, notice: Notice): (member: Member) => string[] {
  const listings = new Map<string, Dirent[]>();

  function list(folder: string): Dirent[] {
    const entries = listings.get(folder) ?? listFolder(folder, notice);
    listings.set(folder, entries);
    return entries;
  }

  function* walk(path: string, [part, ...rest]: Member["parts"], isFirst = false): Generator<string> {
    if (part === undefined) yield resolve(path);
    else if (typeof part === "string") {
      if (exists(`${path}/${part}`)) yield* walk(`${path}/${part}`, rest);
    } else if (typeof part === "object") {
      for (const { name } of list(path)) if (part.test(name)) yield* walk(`${path}/${name}`, rest);
    } else if (isFolder(path)) {
      if (!isFirst || rest.some((next) => next !== "")) yield* walk(path, rest);
      yield* below(path, rest);
    }
  }

  /** What `**` reaches. It looks into a link to a folder, and goes no deeper there. */
  function* below(folder: string, rest: Member["parts"]): Generator<string> {
    for (const entry of list(folder)) {
      const path = `${folder}/${entry.name}`;
      if (entry.name.startsWith(".")) continue;
      if (entry.isDirectory()) {
        yield* walk(path, rest);
        yield* below(path, rest);
      } else if (!entry.isSymbolicLink() || !isFolder(path)) {
        if (rest.length === 0) yield resolve(path);
      } else if (!isInside(realpathSync(path), realpathSync(folder))) {
        yield* walk(path, rest);
        if (list(path).some((inner) => inner.isDirectory())) {
          notice(`"**" does not search the subfolders of the link ${path}. Name the link in the glob to read them.`);
        }
      }
    }
  }

  return ({ text, parts }) => {
    const from = text.startsWith("/") ? "" : base;
    const matches = [...new Set(walk(from, parts, true))].sort();
    return matches.length === 0 && exists(`${from}/${text}`) ? [resolve(base, text)] : matches;
  };
}

function listFolder(folder: string, notice: Notice): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== "ENOENT" && code !== "ENOTDIR") notice(`${resolve(folder)} cannot be listed (${code}).`);
    return [];
  }
}

/** A path that cannot be examined counts, so that whoever reads it reports why. */
function exists(path: string): boolean {
  try {
    return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EACCES";
  }
}
