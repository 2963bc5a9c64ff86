import { lstatSync, mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import type { Contents } from "../files/contents.ts";
import { type FileGroup, groupFrom } from "../files/file-group.ts";
import { InputError } from "../model/errors.ts";
import type { FileEntry } from "../model/file-entry.ts";
import { collectFile, isUnchanged, listDirectory, outputFile } from "./directory/collect-directory.ts";
import { stdoutBeside } from "./directory/task-directories.ts";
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

/** Makes a group of what a successful program left. Files may be moved out of the directory. */
export async function collectOutput(
  prepared: PreparedJob,
  { directory, filled }: Outcome,
  contents: Contents,
  signal: AbortSignal,
): Promise<Output> {
  const { options, sharedEntries, group, outputs } = prepared;
  if (options.stdout) placeStdout(directory, options.stdout);
  const { files, leftOut } = listDirectory(directory);
  const sharedPaths = new Set(sharedEntries.map((entry) => entry.path));
  outputs?.check(files.map(({ path }) => path).filter((path) => !sharedPaths.has(path)));
  const entries: FileEntry[] = [];
  for (const file of files.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
    signal.throwIfAborted();
    const before = filled.get(file.path);
    if (before && sharedPaths.has(file.path)) {
      if (!(await isUnchanged(file, before))) leftOut.push(`${file.path}: a file of with, which the program changed`);
    } else if (outputs?.has(file.path) === false) continue;
    else if (!options.filterFiles || (await options.filterFiles(outputFile(file)))) {
      entries.push(await collectFile(file, before, contents));
    }
  }
  return {
    group: groupFrom({ name: group.name, extraInfo: await outputInfo(prepared), entries }, contents),
    leftOut: bounded(leftOut.sort()),
    bytes: files.reduce((sum, { stats }) => sum + Number(stats.size), 0),
  };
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
