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

/** As in Spark, such files hold what programs note about the data. */
const HIDDEN = /^[._]/;

/**
 * The files that a path, a directory or a glob names, sorted. There is at least one. A table that `isDivided` goes on
 * in subdirectories such as `year=2024`.
 */
export async function findFiles(pattern: string, cwd: string, notice: Notice, isDivided = false): Promise<FoundFile[]> {
  if (typeof pattern !== "string" || pattern === "" || pattern.includes("\0")) {
    throw new InputError(
      `An input must be the path of a file or a directory, or a glob, not ${JSON.stringify(pattern)}.`,
    );
  }
  const path = resolve(cwd, localPath(pattern));
  const stats = statIfPresent(path);
  if (stats?.isFile()) return [{ path, size: stats.size }];
  if (stats && !stats.isDirectory()) {
    throw new InputError(`${path} is a pipe or a device, which cannot be read twice. Save its content to a file.`);
  }
  const matches = stats ? [path] : await matchesOf(path, notice);
  const isLeftOut = (match: string) => !stats && HIDDEN.test(basename(match)) && !HIDDEN.test(basename(path));
  const folders = new Set(matches.filter((match) => !isLeftOut(match) && statOf(match).isDirectory()));
  const entries = new Set(
    matches.flatMap((match) =>
      isLeftOut(match) ? [] : folders.has(match) ? listDirectory(match, isDivided) : [match],
    ),
  );
  const files: FoundFile[] = [];
  const leftOut = matches.filter((match) => isLeftOut(match) && basename(match) !== "_SUCCESS");
  for (const entry of [...entries].sort()) {
    const found = statOf(entry);
    if (found.isFile()) files.push({ path: entry, size: found.size });
    else if (!folders.has(entry)) leftOut.push(entry);
  }
  const named = firstFew(leftOut, 3);
  const rule =
    'A folder gives only its own files ("**" goes deeper), and no name that starts with "_" unless the glob does.';
  if (files.length > 0) {
    if (leftOut.length > 0) notice(`${pattern} leaves out ${named}. ${rule}`);
    return files;
  }
  if (stats) {
    throw new InputError(
      `The directory ${path} holds no input files. For those in its subdirectories, use a glob such as "**/*.txt".`,
    );
  }
  throw new InputError(
    matches.length > 0
      ? `${path} matches no input file${leftOut.length > 0 ? `, only ${named}` : ""}. ${rule}`
      : `No file matches ${path}: it does not exist. Check the path; a relative one starts from ${cwd}.`,
  );
}

function listDirectory(directory: string, isDivided: boolean): string[] {
  try {
    return readdirSync(directory).flatMap((name) => {
      const path = join(directory, name);
      if (HIDDEN.test(name)) return [];
      return isDivided && name.includes("=") && statOf(path).isDirectory() ? listDirectory(path, true) : [path];
    });
  } catch (error) {
    throw unreadable(directory, error);
  }
}

/** The directories that exist are taken literally, so a glob works under a folder such as `run [2] (copy)`. */
async function matchesOf(pattern: string, notice: Notice): Promise<string[]> {
  const parts = pattern.split("/");
  let literal = parts.length - 1;
  const base = () => parts.slice(0, literal).join("/") || "/";
  while (!statIfPresent(base())?.isDirectory()) literal--;
  return (await import("./expand-glob.ts")).expandGlob(base(), parts.slice(literal).join("/"), notice);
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
