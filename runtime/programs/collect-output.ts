import { lstatSync, mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import type { Contents } from "../files/contents.ts";
import { type FileGroup, foldersOf, groupFrom } from "../files/file-group.ts";
import { InputError } from "../model/errors.ts";
import type { FileEntry } from "../model/file-entry.ts";
import { collectFile, type FoundFile, isUnchanged, listDirectory, outputFile } from "./directory/collect-directory.ts";
import { stdoutBeside } from "./directory/places.ts";
import type { Outcome } from "./job.ts";
import { isRecord } from "./options.ts";
import type { PreparedJob } from "./prepare-job.ts";

export interface Output {
  group: FileGroup;
  /** What the program left that the group does not hold, each with the reason. */
  leftOut: string[];
  /** The size of all that was in the directory. */
  bytes: number;
}

const MAX_LEFT_OUT = 100;
const MAX_NAMED = 10;

/** Makes a group of what a successful program left. Files may be moved out of the directory. */
export async function collectOutput(
  prepared: PreparedJob,
  { directory, filled }: Outcome,
  contents: Contents,
  signal: AbortSignal,
): Promise<Output> {
  const { options, sharedEntries, group, outputs } = prepared;
  if (options.stdout) placeStdout(directory, options.stdout);
  const listing = listDirectory(directory, filled);
  const { files } = listing;
  const sharedPaths = new Set(sharedEntries.map((entry) => entry.path));
  const brought = sharedFolders(prepared);
  const folders = listing.folders.filter((path) => !brought.includes(path));
  outputs?.check([...files.map(({ path }) => path).filter((path) => !sharedPaths.has(path)), ...folders]);
  const isWanted = (path: string): boolean => outputs?.has(path) ?? true;
  const leftOut = listing.leftOut.filter(({ path }) => isWanted(path)).map(({ path, why }) => `${path}: ${why}`);
  // All are chosen before any is moved, since a link and its target are one file.
  const chosen: FoundFile[] = [];
  for (const file of files.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
    signal.throwIfAborted();
    const before = filled.get(file.path);
    if (before && sharedPaths.has(file.path)) {
      if (!(await isUnchanged(file, before))) leftOut.push(`${file.path}: a file of with, which the program changed`);
    } else if (isWanted(file.path) && (!options.filterFiles || (await options.filterFiles(outputFile(file))))) {
      chosen.push(file);
    }
  }
  const entries: FileEntry[] = [];
  for (const file of chosen) {
    signal.throwIfAborted();
    entries.push(await collectFile(file, contents, signal));
  }
  // `filterFiles` chooses among files, and so chooses no folder.
  const kept = options.filterFiles && !outputs ? [] : folders.filter(isWanted);
  return {
    group: groupFrom({ name: group.name, extraInfo: await outputInfo(prepared), entries, folders: kept }, contents),
    leftOut: bounded(leftOut.sort()),
    bytes: files.reduce((sum, { stats }) => sum + Number(stats.size), 0),
  };
}

/** It names no group, so that tasks which leave the same give one notice. */
export function leftOutNotice(leftOut: readonly string[]): string {
  const more = leftOut.length > MAX_NAMED ? "; the column left_out of the SQL table tasks has more" : "";
  return `the output leaves out ${leftOut.slice(0, MAX_NAMED).join("; ")}${more}.`;
}

/** The empty folders that only the groups given as `with` brought. */
function sharedFolders({ job: { directory }, group }: PreparedJob): string[] {
  const given = directory.kind === "private" ? (directory.folders ?? []) : [];
  return given.filter((path) => !foldersOf(group).includes(path));
}

function placeStdout(directory: string, path: string): void {
  let target = directory;
  for (const part of path.split("/")) {
    const stats = lstatSync(target, { throwIfNoEntry: false });
    if (!stats) mkdirSync(target);
    else if (!stats.isDirectory()) throw new InputError(`stdout cannot go to "${path}": a part of that is no folder.`);
    target = join(target, part);
  }
  renameSync(stdoutBeside(directory), target);
}

async function outputInfo({ options, group }: PreparedJob): Promise<Record<string, unknown>> {
  const info = options.extraInfo ? await options.extraInfo({ ...group.extraInfo }) : group.extraInfo;
  if (isRecord(info)) return info;
  throw new InputError(`The option extraInfo must return an object, and did not for the group "${group.name}".`);
}

function bounded(leftOut: string[]): string[] {
  if (leftOut.length <= MAX_LEFT_OUT) return leftOut;
  return [...leftOut.slice(0, MAX_LEFT_OUT), `and ${leftOut.length - MAX_LEFT_OUT} more`];
}
