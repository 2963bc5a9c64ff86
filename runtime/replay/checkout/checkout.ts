import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describeGroup, FileGroup } from "../../files/file-group.ts";
import { Originals } from "../../files/originals.ts";
import { formatElementId } from "../../model/element-id.ts";
import { InputError } from "../../model/errors.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import type { FailedDirectory } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import { elementAt } from "../../query/elements.ts";
import { type FoundTask, findTask, type TaskChoice } from "../../query/find-task.ts";
import type { Readers } from "../../query/readers.ts";
import { hasContent } from "../../versions/blobs.ts";
import { emptyFolder } from "../restoring.ts";
import { COMMAND_FILE, commandScript, LEFT_FOLDER, SCRIPTS_FOLDER } from "./command-script.ts";
import { recordedLaunch } from "./recorded-launch.ts";

export interface CheckoutOptions extends Pick<TaskChoice, "attempt"> {
  /** A new or empty folder. */
  into: string;
  signal?: AbortSignal;
}

export interface Checkout {
  /** Absolute. It holds the task's inputs and `command.sh`. */
  dir: string;
  /** Relative to `dir`: the inputs, and what a failed task left. */
  inputs: string[];
  left: string[];
  /** What is not as the task had it. */
  notes: string[];
}

/** Sets a task's directory up again, so that its program can be run by hand. */
export async function checkout(
  readers: Readers,
  run: string,
  choice: TaskChoice,
  { into, signal }: CheckoutOptions,
): Promise<Checkout> {
  if (typeof into !== "string" || into === "") throw new InputError("Name a new folder for the files, with --into.");
  const dir = emptyFolder(into);
  const isNew = !existsSync(dir);
  const reader = await readers.run(run);
  const found = await findTask(reader, choice);
  const { step, task } = found;
  if (task.program === undefined)
    throw new InputError(`The task has not ended. "rastro logs --follow" shows how it goes.`);
  if (task.group === undefined)
    throw new InputError(`The step "${step.name}" pipes records, and has no files to check out.`);
  const directory = task.program.failedDirectory ?? (await inputsOf(readers, reader, found));
  const { inputs, folders = [], left, notKept } = directory;
  const { given, withheld } = await available(readers, reader, inputs);
  const notes = notKept.length > 0 ? [`It also left these, which were not kept: ${notKept.join(", ")}.`] : [];
  const isSecret = ({ contentId }: FileEntry) => reader.run.secretFiles?.includes(contentId);
  const kept = left.filter(({ contentId }) => hasContent(readers.repository, contentId));
  const gone = left.filter((entry) => !kept.includes(entry));
  const removed = gone.filter((entry) => !isSecret(entry)).length;
  if (removed > 0) notes.push(`"rastro gc" has removed ${removed} files that it left.`);
  const secret = [...withheld, ...gone.filter(isSecret)].map(({ path }) => path);
  if (secret.length > 0) notes.push(`These hold a secret, so they were not stored: ${secret.join(", ")}.`);

  const tops = new Set([...inputs, ...kept].map(({ path }) => path.split("/")[0]));
  const work = [COMMAND_FILE, LEFT_FOLDER, SCRIPTS_FOLDER].some((name) => tops.has(name)) ? "work" : ".";
  try {
    for (const folder of [".", ...folders]) mkdirSync(join(dir, work, folder), { recursive: true });
    for (const entry of given) await readers.contents.copyTo(entry, join(dir, work, entry.path), signal);
    // The input that a program changed must stay as it was given.
    const taken = new Set([...inputs.map(({ path }) => path), ...folders].flatMap(withFolders));
    const files = new Set(inputs.map(({ path }) => path));
    const clashes = (path: string): boolean => taken.has(path) || withFolders(path).some((each) => files.has(each));
    const places = kept.map(({ path }) => join(clashes(path) ? LEFT_FOLDER : work, path));
    for (const [at, entry] of kept.entries()) await readers.contents.copyTo(entry, join(dir, places[at]), signal);
    const inTheWay = kept.flatMap(({ path }) =>
      clashes(path) ? [] : (withFolders(path).find((each) => !taken.has(each)) ?? []),
    );
    const launch = await recordedLaunch(readers, reader.run, found, { dir, work, notes, signal });
    const title = `the step "${step.name}" on "${task.group}", of run ${task.runId}`;
    const script = commandScript(launch, { title, work, inTheWay: [...new Set(inTheWay)], notes });
    writeFileSync(join(dir, COMMAND_FILE), script, { mode: 0o755 });
    return { dir, inputs: given.map(({ path }) => join(work, path)), left: places, notes };
  } catch (error) {
    for (const path of isNew ? [dir] : readdirSync(dir).map((name) => join(dir, name))) {
      rmSync(path, { recursive: true, force: true });
    }
    throw error;
  }
}

/** The task's group and those of `with`, from the values of the steps before it. */
async function inputsOf(readers: Readers, reader: RunReader, { step, task }: FoundTask): Promise<FailedDirectory> {
  const ids = [task.input];
  for (const parent of step.parents.slice(1)) {
    const holder = (await reader.partitions(parent)).find(({ count }) => count > 0);
    ids.push(holder && formatElementId({ ...holder, ordinal: 0 }));
  }
  const inputs = new Map<string, FileEntry>();
  const folders: string[] = [];
  for (const [at, id] of ids.entries()) {
    const parent = reader.step(step.parents[at]);
    const selection = id === undefined || parent.ignored ? undefined : await readers.element(id);
    const group = selection && (await elementAt(readers, selection)).value;
    if (!(group instanceof FileGroup)) {
      const why = parent.ignored ? `the step "${parent.name}" is marked ignoreIt` : "the run has not got that far";
      throw new InputError(`The task's input is not in the record: ${why}.`);
    }
    const described = describeGroup(group);
    for (const entry of described.entries) if (!inputs.has(entry.path)) inputs.set(entry.path, entry);
    folders.push(...(described.folders ?? []));
  }
  return { inputs: [...inputs.values()], folders, left: [], notKept: [] };
}

/** A file of which git has no copy is taken from an original with the same bytes. */
async function available({ repository }: Readers, { run, steps }: RunReader, entries: FileEntry[]) {
  const originals = new Originals();
  const paths = new Map(
    steps.flatMap(({ inputs = [] }) => inputs.map(({ contentId, path }) => [contentId, path] as const)),
  );
  const found: FileEntry[] = [];
  const withheld: FileEntry[] = [];
  for (const entry of entries) {
    const original = entry.external ?? paths.get(entry.contentId);
    if (hasContent(repository, entry.contentId)) found.push({ ...entry, external: undefined });
    else if (original && (await originals.isUnchanged(original, entry))) found.push({ ...entry, external: original });
    else if (run.secretFiles?.includes(entry.contentId)) withheld.push(entry);
    else {
      const why = original
        ? `${original} has changed or is gone`
        : "gc has dropped it, or its step lacks persistFileGroupInGit()";
      throw new InputError(`Git has no copy of the input "${entry.path}": ${why}.`);
    }
  }
  return { given: found, withheld };
}

/** "a/b/c" gives "a", "a/b" and "a/b/c". */
function withFolders(path: string): string[] {
  return path.split("/").map((_, at, parts) => parts.slice(0, at + 1).join("/"));
}
