import { readdirSync, type Stats, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { InputError } from "../model/errors.ts";
import { unreadable } from "./file-bytes.ts";

export interface FoundFile {
  /** Absolute. */
  path: string;
  size: number;
}

/** The files that a path, a directory or a glob names, sorted. There is at least one. */
export async function findFiles(pattern: string, cwd: string): Promise<FoundFile[]> {
  if (typeof pattern !== "string" || pattern === "" || pattern.includes("\0")) {
    throw new InputError(
      `An input must be the path of a file or a directory, or a glob, not ${JSON.stringify(pattern)}.`,
    );
  }
  const path = resolve(cwd, pattern);
  const stats = statIfPresent(path);
  if (stats?.isFile()) return [{ path, size: stats.size }];
  if (stats && !stats.isDirectory()) {
    throw new InputError(`${path} is a pipe or a device, which cannot be read twice. Save its content to a file.`);
  }
  const files = (stats ? listDirectory(path) : await expandGlob(path)).sort().flatMap((path) => {
    const stats = statIfPresent(path);
    if (!stats) throw new InputError(`${path} is a link to a file that does not exist. Mend or remove the link.`);
    return stats.isFile() ? [{ path, size: stats.size }] : [];
  });
  if (files.length > 0) return files;
  throw new InputError(
    stats
      ? `The directory ${path} holds no input files. For those in its subdirectories, use a glob such as "**/*.txt".`
      : `No file matches ${path}: it does not exist. Check the path; a relative one starts from ${cwd}.`,
  );
}

function listDirectory(directory: string): string[] {
  try {
    return readdirSync(directory).flatMap((name) => (/^[._]/.test(name) ? [] : [join(directory, name)]));
  } catch (error) {
    throw unreadable(directory, error);
  }
}

/** The directories that exist are taken literally, so a glob works under a folder such as `run [2] (copy)`. */
async function expandGlob(pattern: string): Promise<string[]> {
  const { glob } = await import("tinyglobby");
  const parts = pattern.split("/");
  let literal = parts.length - 1;
  const base = () => parts.slice(0, literal).join("/") || "/";
  while (!statIfPresent(base())?.isDirectory()) literal--;
  const matches = await glob(parts.slice(literal).join("/"), { cwd: base(), expandDirectories: false });
  return matches.map((match) => join(base(), match));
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
