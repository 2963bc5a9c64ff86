import { lstatSync, mkdirSync, renameSync, rmdirSync, unlinkSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { Contents } from "../files/contents.ts";
import { backingOf, describeGroup, type FileGroup, groupFrom } from "../files/file-group.ts";
import { InputError } from "../model/errors.ts";
import type { FileEntry } from "../model/file-entry.ts";
import type { ProgramRecord } from "../model/records.ts";
import { isRecord } from "./check-options.ts";
import { collectFile, type FoundFile, isUnchanged, listDirectory, outputFile } from "./directory/collect-directory.ts";
import { LARGE_BYTES, type StagedFile, stageFiles } from "./directory/fill-directory.ts";
import { type Medium, makeTaskDirectory, removeFolder, tmpfsHasRoom } from "./directory/task-directories.ts";
import type { Invocation } from "./prepare-program.ts";
import { type Failure, runProcess, unstartedRecord } from "./run-process.ts";

export type Outcome = { kind: "succeeded"; group: FileGroup; record: ProgramRecord } | Failure;

interface Services {
  contents: Contents;
  staging: string;
  signal: AbortSignal;
  /** Called when the process has ended well, before its files are collected. */
  onSuccess?(): void;
}

/** A slower task gains nothing from tmpfs. */
const QUICK_MS = 1000;
/** More than a program can write between two looks. */
const RESERVE_BYTES = 1024 ** 3;
const MAX_LEFT_OUT = 100;
const FEW_FILES = 32;

/**
 * A small input may have a huge output, which in tmpfs would take the machine's memory. So a step starts on disk.
 * It is true while the step's last task was quick and small, and false for good after one large output.
 */
const provedLight = new Map<string, boolean | undefined>();

class OutOfRoom extends Error {}

/** Makes one attempt. It never rejects, and it leaves no directory behind. */
export async function executeProgram(invocation: Invocation, services: Services): Promise<Outcome> {
  const entries = [...describeGroup(invocation.group).entries, ...invocation.sharedEntries];
  const light = provedLight.get(invocation.family) && entries.reduce((sum, { size }) => sum + size, 0) < LARGE_BYTES;
  return attempt(invocation, entries, light ? "memory" : "disk", services);
}

async function attempt(
  invocation: Invocation,
  entries: FileEntry[],
  wanted: Medium,
  services: Services,
): Promise<Outcome> {
  const { facts, options, group, shared, family } = invocation;
  const { contents, signal } = services;
  let record = unstartedRecord(facts);
  let place: { path: string; medium: Medium } | undefined;
  let files: FoundFile[] = [];
  try {
    await contents.keep((shared ? [group, shared] : [group]).filter((input) => isHeldElsewhere(input, contents)));
    place = makeTaskDirectory(services.staging, wanted);
    const directory = place.path;
    const staged = await stageFiles(directory, entries, contents, signal);

    const started = Date.now();
    const watch = place.medium === "memory" ? insistOnRoom : undefined;
    const result = await runProcess(facts, { ...processPlace(invocation, directory), watch }, options, signal);
    record = result.record;
    if (result.kind === "failed") {
      if (!(result.error instanceof OutOfRoom)) return result;
      // The choice of tmpfs must not be what fails a task.
      provedLight.set(family, false);
      await removeTaskDirectory(directory, []);
      return await attempt(invocation, entries, "disk", services);
    }

    services.onSuccess?.();
    // What that call started gets its turn first.
    await setImmediate();
    if (options.stdout) placeStdout(directory, options.stdout);
    const listing = listDirectory(directory);
    files = listing.files;
    const bytes = files.reduce((sum, { stats }) => sum + Number(stats.size), 0);
    if (bytes >= LARGE_BYTES) provedLight.set(family, false);
    else if (provedLight.get(family) !== false) provedLight.set(family, Date.now() - started < QUICK_MS || undefined);

    const output = await collectOutput(invocation, files, staged, services);
    record = { ...record, leftOut: bounded([...listing.leftOut, ...output.leftOut].sort()) };
    const description = { name: group.name, extraInfo: await outputInfo(invocation), entries: output.entries };
    return { kind: "succeeded", group: groupFrom(description, contents), record };
  } catch (error) {
    return { kind: "failed", error, record };
  } finally {
    if (place) await removeTaskDirectory(place.path, files);
  }
}

function insistOnRoom(): void {
  if (!tmpfsHasRoom(RESERVE_BYTES)) throw new OutOfRoom();
}

/** As a group from `FileGroup.of` is. */
function isHeldElsewhere(group: FileGroup, contents: Contents): boolean {
  return group.files.some((file) => backingOf(file).source !== contents);
}

function processPlace({ facts, options, command, scriptDir }: Invocation, directory: string) {
  const file = isAbsolute(facts.path) ? facts.path : join(directory, facts.path);
  return {
    file,
    // An installed program may act on the name by which it is called; a script finds its siblings by its path.
    argv0: scriptDir && file.startsWith(scriptDir) ? file : command[0],
    cwd: directory,
    stdin: options.stdin && join(directory, options.stdin),
    stdout: options.stdout && stdoutBeside(directory),
    scriptDir,
  };
}

/** Stdout is written outside the directory, so it may replace the very file that the program reads. */
function stdoutBeside(directory: string): string {
  return `${directory}.stdout`;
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

async function collectOutput(
  { options, sharedEntries }: Invocation,
  files: FoundFile[],
  staged: Map<string, StagedFile>,
  { contents, signal }: Services,
): Promise<{ entries: FileEntry[]; leftOut: string[] }> {
  const sharedPaths = new Set(sharedEntries.map((entry) => entry.path));
  const entries: FileEntry[] = [];
  const leftOut: string[] = [];
  for (const file of files.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
    signal.throwIfAborted();
    const before = staged.get(file.path);
    if (before && sharedPaths.has(file.path)) {
      if (!(await isUnchanged(file, before))) leftOut.push(`${file.path}: a file of with, which the program changed`);
    } else if (!options.filterFiles || (await options.filterFiles(outputFile(file)))) {
      entries.push(await collectFile(file, before, contents));
    }
  }
  return { entries, leftOut };
}

async function outputInfo({ options, group }: Invocation): Promise<Record<string, unknown>> {
  const info = options.extraInfo ? await options.extraInfo({ ...group.extraInfo }) : group.extraInfo;
  if (isRecord(info)) return info;
  throw new InputError(`The option extraInfo must return an object, and did not for the group "${group.name}".`);
}

function bounded(leftOut: string[]): string[] {
  if (leftOut.length <= MAX_LEFT_OUT) return leftOut;
  return [...leftOut.slice(0, MAX_LEFT_OUT), `and ${leftOut.length - MAX_LEFT_OUT} more`];
}

/** What cannot be removed now goes with the run's staging folder, and is no reason to fail a finished task. */
async function removeTaskDirectory(directory: string, known: FoundFile[]): Promise<void> {
  if (known.length > 0 && known.length <= FEW_FILES && removeKnownFiles(directory, known)) return;
  await Promise.allSettled([removeFolder(stdoutBeside(directory)), removeFolder(directory)]);
}

/** For a flat directory of small files this is several times quicker than a general removal. */
function removeKnownFiles(directory: string, files: FoundFile[]): boolean {
  try {
    for (const { location } of files) if (lstatSync(location, { throwIfNoEntry: false })) unlinkSync(location);
    rmdirSync(directory);
    return true;
  } catch {
    return false;
  }
}
