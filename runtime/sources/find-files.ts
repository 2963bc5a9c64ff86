import { readdirSync, type Stats, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { InputError } from "../model/errors.ts";
import { firstFew } from "../model/first-few.ts";
import { localPath } from "../model/local-path.ts";
import { unreadable } from "./file-bytes.ts";
import type { Notice } from "./format.ts";

export interface FoundFile {
  /** Absolute. */
  path: string;
  size: number;
}

/** As in Spark, such files of a directory hold what programs note about the data. */
const HIDDEN = /^[._]/;
/** What Spark and Hadoop leave beside their results. A wildcard passes over these. */
const MARKER = /^_(SUCCESS|(common_)?metadata|(committed|started)(_\d+)?)$/;

/**
 * The files that a path, a directory or a glob names, in bash's order. There is at least one. A table that `isDivided`
 * goes on in subdirectories such as `year=2024`.
 */
export async function findFiles(pattern: string, cwd: string, notice: Notice, isDivided = false): Promise<FoundFile[]> {
  if (typeof pattern !== "string" || pattern === "" || pattern.includes("\0")) {
    throw new InputError(
      `An input must be the path of a file or a directory, or a glob, not ${JSON.stringify(pattern)}.`,
    );
  }
  const given = localPath(pattern);
  const path = resolve(cwd, given);
  // A shell leaves a file named `*.txt` where a glob matched nothing, and that must not hide the others.
  const stats = basename(given).includes("*") ? undefined : statIfPresent(path);
  if (stats?.isFile()) return [{ path, size: stats.size }];
  if (stats && !stats.isDirectory()) {
    throw new InputError(`${path} is a pipe or a device, which cannot be read twice. Save its content to a file.`);
  }
  const members = stats ? [[path]] : await matchesOf(given, cwd, notice);
  const takesMarkers = basename(given).startsWith("_");
  const files = new Map<string, FoundFile>();
  const leftOut = new Set<string>();
  const folders = new Set<string>();
  for (const matches of members) {
    const entries = matches.flatMap((match) => {
      if (!statOf(match).isDirectory()) return takesMarkers || !MARKER.test(basename(match)) ? match : [];
      folders.add(match);
      return listDirectory(match, isDivided, leftOut);
    });
    for (const entry of entries.sort()) {
      const found = statOf(entry);
      if (found.isFile()) files.set(entry, { path: entry, size: found.size });
      else leftOut.add(entry);
    }
  }
  const unread = [...leftOut].filter((entry) => !files.has(entry) && !folders.has(entry));
  const named = firstFew(unread, 3);
  const rule = 'A folder gives only its own files ("**" goes deeper), and no name that starts with "_" ("*" does).';
  if (files.size > 0) {
    if (unread.length > 0) notice(`${pattern} leaves out ${named}. ${rule}`);
    return [...files.values()];
  }
  if (stats) {
    throw new InputError(
      `The directory ${path} holds no input files. For those in its subdirectories, use a glob such as "**/*.txt".`,
    );
  }
  throw new InputError(
    members.length > 0
      ? `${path} matches no input file${unread.length > 0 ? `, only ${named}` : ""}. ${rule}`
      : `No file matches ${path}: it does not exist. Check the path; a relative one starts from ${cwd}.`,
  );
}

function listDirectory(directory: string, isDivided: boolean, leftOut: Set<string>): string[] {
  try {
    return readdirSync(directory).flatMap((name) => {
      const path = join(directory, name);
      if (name.startsWith("_") && !MARKER.test(name)) leftOut.add(path);
      if (HIDDEN.test(name)) return [];
      const isPart = isDivided && name.includes("=") && statOf(path).isDirectory();
      return isPart ? listDirectory(path, true, leftOut) : [path];
    });
  } catch (error) {
    throw unreadable(directory, error);
  }
}

/** What each member of the glob's braces matches, or nothing if none matches anything. */
async function matchesOf(pattern: string, cwd: string, notice: Notice): Promise<string[][]> {
  const { membersOf, missingMembers, splitGlob } = await import("../model/glob.ts");
  const { globWalker } = await import("./expand-glob.ts");
  const { folder, glob } = splitGlob(pattern, cwd);
  const members = membersOf(glob);
  const matches = members.map(globWalker(folder, notice));
  const missing = members.filter((_, at) => matches[at].length === 0);
  if (missing.length === members.length) return [];
  if (missing.length > 0) notice(missingMembers(pattern, missing));
  return matches;
}

function statOf(path: string): Stats {
  const stats = statIfPresent(path);
  if (!stats) throw new InputError(`${path} is a link to a file that does not exist. Mend or remove the link.`);
  return stats;
}

function statIfPresent(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (error instanceof Error && "code" in error && /^(ENOTDIR|ENAMETOOLONG)$/.test(String(error.code)))
      return undefined;
    throw unreadable(path, error);
  }
}
