import { formatElementId } from "../../model/element-id.ts";
import { InputError } from "../../model/errors.ts";
import type { FileRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import type { Readers } from "../../query/readers.ts";
import { counts } from "../../query/step-files.ts";
import { walkBackward, walkForward } from "../../query/walk.ts";
import { type Listed, type ListedFile, listCommits, listFolder, lookUp, type Revision } from "../../versions/browse.ts";

const MOST_VERSIONS = 50;

/** A place in a run's branch: at its end or, with `at`, as it stood when that step had committed its last file. */
export interface FilePlace {
  run: string;
  at?: string;
  path: string;
}

export interface TreeView {
  runId: string;
  runName: string;
  running: boolean;
  versioned: boolean;
  /** Set when the path is that of a file. The entries are then those of its folder. */
  file?: ListedFile;
  folder: string;
  entries: Listed[];
  total: number;
}

export async function treeView(
  readers: Readers,
  place: FilePlace & { offset: number; limit: number },
): Promise<TreeView> {
  const { run } = await readers.run(place.run);
  const revision = await revisionOf(readers, place);
  const found = await lookUp(readers.repository, { ...revision, path: place.path });
  const file = found?.kind === "file" ? found : undefined;
  const folder = file ? file.path.split("/").slice(0, -1).join("/") : (found?.path ?? place.path);
  const entries = await listFolder(readers.repository, { ...revision, path: folder });
  entries.sort((a, b) => Number(a.kind === "file") - Number(b.kind === "file"));
  return {
    runId: run.runId,
    runName: run.name,
    running: run.status === "running",
    versioned: run.repository !== undefined,
    file,
    folder,
    entries: entries.slice(place.offset, place.offset + place.limit),
    total: entries.length,
  };
}

export async function fileAt(readers: Readers, place: FilePlace): Promise<ListedFile> {
  const found = await lookUp(readers.repository, { ...(await revisionOf(readers, place)), path: place.path });
  if (found?.kind !== "file") throw new InputError(`Git holds no file "${place.path}" in run ${place.run}.`);
  return found;
}

/** Every file below a folder, with its path from there. */
export async function filesBelow(readers: Readers, place: FilePlace): Promise<ListedFile[]> {
  const revision = await revisionOf(readers, place);
  const visit = async (path: string, prefix: string): Promise<ListedFile[]> => {
    const files: ListedFile[][] = [];
    for (const entry of await listFolder(readers.repository, { ...revision, path })) {
      const inside = prefix + entry.name;
      files.push(entry.kind === "file" ? [{ ...entry, path: inside }] : await visit(entry.path, `${inside}/`));
    }
    return files.flat();
  };
  return visit(place.path, "");
}

export async function revisionOf(readers: Readers, { run, at }: Omit<FilePlace, "path">): Promise<Revision> {
  const reader = await readers.run(run);
  const { runId } = reader.run;
  if (at === undefined) return { runId };
  const step = reader.find(at);
  const own = new Set((await readers.store.files(runId, step.id)).map(({ commit }) => commit));
  const last = (await listCommits(readers.repository, { runId })).find(({ id }) => own.has(id));
  if (last === undefined) throw new InputError(`The step "${step.name}" committed no file. Choose another step.`);
  return { commit: last.id };
}

export interface StepFolder {
  stepId: number;
  step: string;
  folder: string;
}

/** The steps that have files in git, in the order of the script. */
export async function stepFolders(readers: Readers, run: string): Promise<StepFolder[]> {
  const found: StepFolder[] = [];
  for (const { runId, id, name, ignored } of (await readers.run(run)).steps) {
    const gitPath = ignored ? undefined : (await readers.store.files(runId, id)).find((file) => file.gitPath)?.gitPath;
    if (gitPath) found.push({ stepId: id, step: name, folder: gitPath.split("/")[0] });
  }
  return found;
}

export interface FileVersion {
  runId: string;
  /** The name of the step, or of the run. */
  name: string;
  path: string;
  contentId: string;
  size: number;
  element?: string;
  startedAt?: string;
}

export interface FileHistory {
  /** The file of this name in the groups that this one derives from, and in those that derive from it. */
  steps: FileVersion[];
  /** The file at this path in the newest runs. */
  runs: FileVersion[];
}

export async function fileHistory(readers: Readers, place: FilePlace): Promise<FileHistory> {
  const file = await fileAt(readers, place);
  const runs: FileVersion[] = [];
  for (const { runId, name, startedAt } of (await readers.store.runs()).slice(0, MOST_VERSIONS)) {
    const found = await lookUp(readers.repository, { runId, path: file.path });
    if (found?.kind === "file")
      runs.push({ runId, name, startedAt, path: file.path, contentId: found.contentId, size: found.size });
  }
  return { steps: await alongLineage(readers, await readers.run(place.run), file), runs };
}

async function alongLineage(readers: Readers, reader: RunReader, file: ListedFile): Promise<FileVersion[]> {
  const records = (await readers.store.filesWithContent(file.contentId)).filter(
    ({ runId, gitPath }) => runId === reader.run.runId && gitPath === file.path,
  );
  const [own] = await ofStoredElements(reader, records);
  if (own === undefined) return [];
  const start = await readers.element(formatElementId(own));
  const reached = [
    ...(await walkBackward(readers, start)).toReversed(),
    ...(await walkForward(readers, start)).slice(1),
  ];
  const versions: FileVersion[] = [];
  for (const { reader, step, marks } of reached.filter(({ step }) => !step.ignored)) {
    const related = (await readers.store.files(step.runId, step.id)).filter(
      ({ path, partition, ordinal }) => path === own.path && marks.has(partition, ordinal),
    );
    for (const record of await ofStoredElements(reader, related)) {
      const { runId, gitPath, contentId, size } = record;
      if (gitPath)
        versions.push({ runId, name: step.name, path: gitPath, contentId, size, element: formatElementId(record) });
    }
  }
  return versions.slice(0, MOST_VERSIONS);
}

async function ofStoredElements(reader: RunReader, records: FileRecord[]): Promise<FileRecord[]> {
  const kept: FileRecord[] = [];
  for (const record of records) if (record.ordinal >= 0 && (await counts(reader, record))) kept.push(record);
  return kept;
}
