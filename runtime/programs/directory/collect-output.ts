import { lstatSync, mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import type { Contents } from "../../files/contents.ts";
import { type FileGroup, foldersOf, groupFrom } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import type { InputFile } from "../../model/records.ts";
import type { Outcome } from "../job.ts";
import { isRecord } from "../options.ts";
import type { PreparedJob } from "../prepare/prepare-job.ts";
import { collectFile, type FoundFile, isUnchanged, listDirectory, outputFile } from "./collect-directory.ts";
import type { FilledFile } from "./fill-directory.ts";
import { followLinks } from "./follow-links.ts";
import { stdoutBeside } from "./job-paths.ts";
import { checkNothingIsLost, describeLeftOut, wroteAt } from "./left-out.ts";

export interface Output {
  group: FileGroup;
  /** What the program left that the group does not hold, each with the reason. */
  leftOut: string[];
  /** The files outside the task's directory that it holds because a link led to them. */
  linked: InputFile[];
  /** The size of all that was in the directory. */
  bytes: number;
}

/** Makes a group of what a successful program left. Files may be moved out of the directory. */
export async function collectOutput(
  prepared: PreparedJob,
  { directory, filled, evidence, ending }: Outcome,
  contents: Contents,
  signal: AbortSignal,
): Promise<Output> {
  const { options, sharedEntries, group, outputs } = prepared;
  if (options.stdout) await placeStdout(directory, options.stdout, filled.get(options.stdout));
  const listing = listDirectory(directory, filled, ending.filesClosed);
  const bytes = listing.files.reduce((sum, { stats }) => sum + Number(stats.size), 0);
  const isWanted = (path: string): boolean => outputs?.has(path) ?? true;
  followLinks(directory, listing, {
    folder: (path) => isWanted(`${path}/`) || (outputs?.mayMatchBelow(path) ?? true),
    outsideFile: (location) => outputs !== undefined || wroteAt(location, prepared.job, evidence),
  });
  const leftOut = listing.leftOut.filter(({ path }) => isWanted(path));
  await checkNothingIsLost(leftOut, prepared, evidence);

  const sharedPaths = new Set(sharedEntries.map((entry) => entry.path));
  const files: FoundFile[] = [];
  for (const file of listing.files.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
    signal.throwIfAborted();
    const shared = sharedPaths.has(file.path) ? filled.get(file.path) : undefined;
    if (!shared || (isWanted(file.path) && !(await isUnchanged(file, shared)))) files.push(file);
  }
  const brought = sharedFolders(prepared);
  const folders = listing.folders.filter((path) => !brought.includes(path));
  outputs?.check([...files.map(({ path }) => path), ...folders.map((path) => `${path}/`)]);
  // All are chosen before any is moved, since a link and its target are one file.
  const chosen: FoundFile[] = [];
  for (const file of files.filter(({ path }) => isWanted(path))) {
    signal.throwIfAborted();
    if (!options.filterFiles || (await options.filterFiles(outputFile(file)))) chosen.push(file);
  }
  const entries: FileEntry[] = [];
  const linked = new Map<string, InputFile>();
  for (const file of chosen) {
    signal.throwIfAborted();
    const entry = await collectFile(file, contents, signal);
    entries.push(entry);
    if (file.outside) linked.set(file.outside, { path: file.outside, size: entry.size, contentId: entry.contentId });
  }
  // `filterFiles` chooses among files, and so chooses no folder.
  const kept = options.filterFiles && !outputs ? [] : folders.filter((path) => isWanted(`${path}/`));
  return {
    group: groupFrom({ name: group.name, extraInfo: await outputInfo(prepared), entries, folders: kept }, contents),
    leftOut: describeLeftOut(leftOut),
    linked: [...linked.values()],
    bytes,
  };
}

/** The empty folders that only the groups given as `with` brought. */
function sharedFolders({ job: { directory }, group }: PreparedJob): string[] {
  const given = directory.kind === "private" ? (directory.folders ?? []) : [];
  return given.filter((path) => !foldersOf(group).includes(path));
}

/** It may replace an input, which is stored, but no bytes that the program has written. */
async function placeStdout(directory: string, path: string, given: FilledFile | undefined): Promise<void> {
  let target = directory;
  for (const part of path.split("/")) {
    const stats = lstatSync(target, { throwIfNoEntry: false });
    if (!stats) mkdirSync(target);
    else if (!stats.isDirectory()) throw new InputError(`stdout cannot go to "${path}": a part of that is no folder.`);
    target = join(target, part);
  }
  const stats = lstatSync(target, { bigint: true, throwIfNoEntry: false });
  if (stats?.isFile() && stats.size > 0n && !(given && (await isUnchanged({ path, location: target, stats }, given)))) {
    throw new InputError(
      `The program wrote "${path}" itself, and the option stdout would replace it. Rename one of them.`,
    );
  }
  renameSync(stdoutBeside(directory), target);
}

async function outputInfo({ options, group }: PreparedJob): Promise<Record<string, unknown>> {
  const info = options.extraInfo ? await options.extraInfo({ ...group.extraInfo }) : group.extraInfo;
  if (isRecord(info)) return info;
  throw new InputError(`The option extraInfo must return an object, and did not for the group "${group.name}".`);
}
