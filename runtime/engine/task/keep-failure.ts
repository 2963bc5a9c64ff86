import { isUtf8 } from "node:buffer";
import { lstatSync, readFileSync } from "node:fs";
import type { Contents } from "../../files/contents.ts";
import { describeGroup, FileGroup } from "../../files/file-group.ts";
import { commandLine } from "../../model/command-line.ts";
import { InputError, ProgramError } from "../../model/errors.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import type { FailedDirectory, TaskRecord } from "../../model/records.ts";
import { collectFile, type FoundFile, isUnchanged, listDirectory } from "../../programs/directory/collect-directory.ts";
import { stdoutBeside } from "../../programs/directory/job-paths.ts";
import type { Outcome, ProgramJob } from "../../programs/job.ts";
import type { Secrets } from "../secrets.ts";
import type { StepScope, TaskScope } from "./scope.ts";

/** Logs and settings are what explain a failure, so the smallest files come first. Half an alignment explains little. */
const MOST_FILES = 1000;
const MOST_BYTES = 256 << 20;
/** A text up to this size is kept with its secrets masked. Any other file that holds one is not kept. */
const LARGEST_MASKED = 64 << 20;
const MOST_LISTED = 100;

/** Stores what a failed program was given and what it left, for `rastro checkout`. It never throws. */
export async function keepFailure(
  job: ProgramJob,
  { directory, filled }: Outcome,
  { setting, contents, secrets, host }: TaskScope,
): Promise<FailedDirectory | undefined> {
  const { repository, provenance } = setting;
  if (repository === undefined || !provenance || job.directory.kind !== "private") return undefined;
  const { folders } = job.directory;
  const inputs = job.directory.inputs.map((entry) => {
    return { ...entry, path: secrets.text(entry.path), external: entry.external && secrets.text(entry.external) };
  });
  const kept: FailedDirectory = { inputs, folders: secrets.json(folders), left: [], notKept: [] };
  try {
    // The files that a function made may be nowhere else.
    await contents.persist(job.directory.inputs);
    const files = [
      ...listDirectory(directory, filled).files.filter(({ target }) => !target),
      ...stdoutFile(directory, job.options.stdout),
    ];
    let bytes = 0;
    for (const file of files.sort((a, b) => Number(a.stats.size - b.stats.size))) {
      const given = filled.get(file.path);
      if (given && (await isUnchanged(file, given))) continue;
      bytes += Number(file.stats.size);
      const fits = kept.left.length < MOST_FILES && bytes <= MOST_BYTES;
      const entry = fits && !secrets.inText(file.path) ? await store(file, contents, secrets, host.cancel) : undefined;
      if (entry) kept.left.push(entry);
      else if (kept.notKept.length < MOST_LISTED) kept.notKept.push(`${file.path} (${file.stats.size} bytes)`);
    }
  } catch (error) {
    // The program's own failure is the one to report.
    kept.notKept.push(`the rest (${(error as Error).message})`);
  }
  return { ...kept, notKept: secrets.json(kept.notKept) };
}

/** Adds to one of Rastro's own errors the commands that show more. */
export function withDebugAdvice(error: unknown, task: TaskRecord, { step, task: scope }: StepScope): unknown {
  if (
    !scope.setting.provenance ||
    scope.setting.replaying ||
    !(error instanceof ProgramError || error instanceof InputError)
  )
    return error;
  const words = scope.secrets.json([step.name, task.group ?? task.id]);
  const named = commandLine([
    task.runId,
    ...(words.some((word) => word.startsWith("-")) ? [`${task.step}`, task.id] : words),
  ]);
  error.message += `\nAll that it printed: rastro logs ${named}`;
  if (task.program?.failedDirectory)
    error.message += `\nIts files, to try by hand: rastro checkout ${named} --into debug`;
  return error;
}

/** Until the program has succeeded, the file of the option `stdout` lies beside its directory. */
function stdoutFile(directory: string, path: string | undefined): FoundFile[] {
  const location = stdoutBeside(directory);
  const stats = path && lstatSync(location, { bigint: true, throwIfNoEntry: false });
  return path && stats && stats.size > 0n ? [{ path, location, stats }] : [];
}

async function store(
  file: FoundFile,
  contents: Contents,
  secrets: Secrets,
  signal: AbortSignal,
): Promise<FileEntry | undefined> {
  const bytes = secrets.any && file.stats.size <= LARGEST_MASKED ? readFileSync(file.location) : undefined;
  let entry: FileEntry;
  if (bytes !== undefined && isUtf8(bytes) && secrets.inText(bytes.toString())) {
    const masked = await FileGroup.of({ [file.path]: secrets.text(bytes.toString()) });
    await contents.keep([masked]);
    [entry] = describeGroup(masked).entries;
  } else entry = await collectFile(file, contents, signal);
  await contents.persist([entry]);
  return contents.secretFiles.has(entry.contentId) ? undefined : entry;
}
