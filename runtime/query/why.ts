import { statSync } from "node:fs";
import { resolve } from "node:path";
import { formatElementId } from "../model/element-id.ts";
import { InputError } from "../model/errors.ts";
import { getOrInsert } from "../model/maps.ts";
import { isFileUse, ObservationSieve } from "../model/observations.ts";
import { pick } from "../model/pick.ts";
import type { ActionRecord, FileRecord, InputFile, Json, ProgramRecord, StepRecord } from "../model/records.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import { contentIdOfBytes, contentIdOfFile } from "../versions/content-id.ts";
import type { Element } from "./elements.ts";
import { Marks } from "./marks.ts";
import type { ProgramTask } from "./programs/program-records.ts";
import { byInput } from "./programs/program-records.ts";
import type { Readers, Selection } from "./readers.ts";
import { counts, originalOf, roleOf } from "./step-files.ts";
import { elementsOf, lastOf, type Trace, trace } from "./trace.ts";
import { walkForward } from "./walk.ts";

const EMPTY = contentIdOfBytes(new Uint8Array());

export interface WhyOptions {
  /** At most this many sources, tasks and results for each match. */
  limit?: number;
  /** At most this many matches. Default: 100. */
  matches?: number;
}

export interface Why {
  contentId: string;
  /** Newest first. */
  matches: WhyMatch[];
  /** Counts the matches that were left out, too. */
  total: number;
  /** An empty file cannot be told by its bytes. Its matches are only those that were read or saved at its very path. */
  empty?: true;
}

export interface WhyMatch
  extends Pick<Trace, "coarse" | "possibleCauses" | "inputs" | "unknownInputs" | "observed" | "preview">,
    Pick<FileRecord, "group" | "commit" | "gitPath" | "dropped" | "secret"> {
  /** A step made the file, an action saved it, or a run read it. */
  kind: "made" | "saved" | "input";
  runId: string;
  runName: string;
  startedAt: string;
  params: Json;
  step: string;
  stepId: number;
  /** Null for a file of many elements: one that was saved, read as records, or read by many tasks. */
  element: string | null;
  /** The path in the group, or where the file was saved or read. */
  path: string;
  /** Null unless a program made the file, or one task alone read it. */
  command: string[] | null;
  program?: Pick<ProgramRecord, "path" | "contentId" | "scriptsDigest">;
  /** The run that really ran the program, when this one reused its work. */
  reusedFrom?: string;
  sources: Element[];
  totalSources: number;
  /** For a file that the step's programs read, ran or declared: their tasks. */
  tasks?: ReadingTask[];
  totalTasks?: number;
  /** For an input of file groups or of programs. */
  outcomes?: Outcomes;
}

export interface ReadingTask extends Pick<ProgramTask, "id" | "group" | "status"> {
  command: string[];
  /** What it made. Null when it failed, or made many. */
  element: string | null;
}

/** What came of some elements. */
export interface Outcomes {
  /** Their last descendants, as a forward trace gives them. */
  results: Element[];
  totalResults: number;
  /** The steps that they reached, by name. */
  steps: string[];
  /** The files that actions saved from their descendants. */
  savedFiles: string[];
}

interface Found {
  kind: WhyMatch["kind"];
  reader: RunReader;
  step: StepRecord;
  path: string;
  file?: FileRecord;
  tasks?: ProgramTask[];
}

export async function whyFile(readers: Readers, path: string, options?: WhyOptions): Promise<Why> {
  try {
    // Opening a named pipe would wait for a writer.
    if (!statSync(path).isFile()) throw new InputError(`${path} is not a regular file. Give one file at a time.`);
    return whyContent(readers, (await contentIdOfFile(path)).contentId, options, resolve(path));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === undefined) throw error;
    throw new InputError(code === "ENOENT" ? `There is no file ${path}.` : `${path} cannot be read (${code}).`);
  }
}

export async function whyContent(
  readers: Readers,
  contentId: string,
  options: WhyOptions = {},
  at?: string,
): Promise<Why> {
  if (!/^[0-9a-f]{40}$/.test(contentId)) {
    throw new InputError(`${JSON.stringify(contentId)} is not a content id, which has 40 hexadecimal digits.`);
  }
  const empty = contentId === EMPTY;
  const all = empty && at === undefined ? [] : await findContent(readers, contentId);
  const found = empty ? all.filter(({ path }) => path === at) : all;
  const matches: WhyMatch[] = [];
  for (const each of found.slice(0, options.matches ?? 100)) matches.push(await explain(readers, each, options.limit));
  return { contentId, matches, total: found.length, ...(empty && { empty }) };
}

async function findContent(readers: Readers, contentId: string): Promise<Found[]> {
  const files = await readers.store.filesWithContent(contentId);
  const tasksThatRead = contentFinder(readers, contentId);
  const found: Found[] = [];
  for (const { runId } of await readers.store.runs()) {
    const reader = await readers.run(runId);
    for (const step of reader.steps.filter(({ ignored }) => !ignored)) {
      for (const input of step.inputs ?? []) {
        if (input.contentId === contentId && input.group === undefined)
          found.push({ kind: "input", reader, step, path: input.path });
      }
    }
    for (const file of files.filter((each) => each.runId === runId)) {
      const step = reader.steps.find(({ id }) => id === file.step);
      const kind = step && roleOf(file, step);
      if (!step || !kind || kind === "carried" || (step.ignored && kind !== "saved")) continue;
      if (await counts(reader, file))
        found.push({ kind, reader, step, path: originalOf(step, file) ?? file.path, file });
    }
    for (const step of reader.steps) {
      for (const [path, tasks] of await tasksThatRead(reader, step))
        found.push({ kind: "input", reader, step, path, tasks });
    }
  }
  return found;
}

/**
 * Gives a search for the tasks of a step that read, ran or declared a file with this content, by the path that they used.
 * Tasks share long lists of files, and the search reads each list once for all runs.
 */
function contentFinder({ programs }: Readers, contentId: string) {
  const sieve = new ObservationSieve((each) => (isFileUse(each) && each.contentId === contentId ? each : undefined));
  const matching = new WeakMap<InputFile[], InputFile[]>();
  const among = (files: InputFile[] = []) =>
    getOrInsert(matching, files, () => files.filter((file) => file.contentId === contentId));
  return async (reader: RunReader, step: StepRecord): Promise<Map<string, ProgramTask[]>> => {
    const found = new Map<string, ProgramTask[]>();
    for (const task of await programs.tasks(reader, step)) {
      const { program } = task;
      const own = program.observationSet === undefined && program.contentId === contentId ? [program] : [];
      const files = [...own, ...among(program.dependencies), ...(await programs.pick(task, sieve))];
      for (const path of new Set(files.map((file) => file.path))) getOrInsert(found, path, () => []).push(task);
    }
    return found;
  };
}

async function explain(readers: Readers, found: Found, limit: number | undefined): Promise<WhyMatch> {
  const { kind, reader, step, path, file } = found;
  const { runId, name: runName, startedAt, params, preview } = reader.run;
  const task = file?.task === undefined ? undefined : await readers.store.task(runId, step.id, file.task);
  const { program, reusedFrom } = task ?? {};
  const start = file && { reader, step, marks: await elementsIn(reader, file) };
  const traced = start && (await trace(readers, start, { limit, fromEachStep: true }));
  return {
    kind,
    runId,
    runName,
    startedAt,
    params,
    step: step.name,
    stepId: step.id,
    element: file && file.ordinal >= 0 ? formatElementId(file) : null,
    path,
    command: program?.command ?? null,
    ...present({
      group: file?.group,
      program: program && pick(program, ["path", "contentId", "scriptsDigest"]),
      reusedFrom: reusedFrom === runId ? undefined : reusedFrom,
      commit: file?.commit,
      gitPath: file?.gitPath,
      dropped: file?.dropped,
      secret: file?.secret,
      preview: preview ?? traced?.preview,
      unknownInputs: traced?.unknownInputs,
      outcomes: start && kind === "input" ? await outcomesOf(readers, start, limit) : undefined,
    }),
    sources: traced?.elements ?? [],
    totalSources: traced?.total ?? 0,
    coarse: traced?.coarse ?? false,
    possibleCauses: traced?.possibleCauses ?? [],
    inputs: traced?.inputs ?? [],
    observed: traced?.observed ?? true,
    ...(found.tasks && (await readingBy(found.tasks, readers, found, limit))),
  };
}

async function readingBy(
  all: ProgramTask[],
  readers: Readers,
  { reader, step }: Found,
  limit: number | undefined,
): Promise<Partial<WhyMatch>> {
  const marks = new Marks();
  for (const { partition, ordinal } of all.flatMap(({ gave }) => gave ?? [])) {
    if (ordinal !== undefined) marks.add(partition, ordinal);
    else marks.addRange(partition, 0, (await reader.partition(step.id, partition))?.count ?? 0);
  }
  const tasks = all.toSorted(byInput).map(({ id, group, status, program, gave, output = null }): ReadingTask => {
    return { id, group, status, command: program.command, element: gave && !step.ignored ? output : null };
  });
  const [{ element, group, command }] = tasks;
  return {
    ...(tasks.length === 1 && present({ element, group, command })),
    observed: all.every(({ program }) => program.observed),
    tasks: tasks.slice(0, limit),
    totalTasks: tasks.length,
    outcomes: await outcomesOf(readers, { reader, step, marks }, limit),
  };
}

async function elementsIn(reader: RunReader, file: FileRecord): Promise<Marks> {
  const marks = new Marks();
  if (file.ordinal >= 0) marks.add(file.partition, file.ordinal);
  for (const { partition, count } of file.ordinal < 0 ? await reader.partitions(file.step) : []) {
    if (file.partition < 0 || file.partition === partition) marks.addRange(partition, 0, count);
  }
  return marks;
}

function present<T extends object>(fields: T): Partial<T> {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Partial<T>;
}

async function outcomesOf(readers: Readers, start: Selection, limit = Infinity): Promise<Outcomes> {
  const reached = await walkForward(readers, start);
  const last = await lastOf(readers, reached);
  const savedFiles = new Set<string>();
  const actionsByRun = new Map<string, Promise<ActionRecord[]>>();
  for (const { reader, step, marks } of reached) {
    const actions = await getOrInsert(actionsByRun, step.runId, () => reader.store.actions(step.runId));
    const partitions = new Set(marks.partitions());
    for (const file of actions.some((each) => each.step === step.id)
      ? await reader.store.files(step.runId, step.id)
      : []) {
      if (file.savedFrom !== undefined && !marks.has(file.partition, file.savedFrom)) continue;
      if (file.ordinal < 0 && (file.partition < 0 || partitions.has(file.partition))) savedFiles.add(file.path);
    }
  }
  return {
    results: await elementsOf(readers, last, limit, true),
    totalResults: last.reduce((sum, { marks }) => sum + marks.count(), 0),
    steps: [...new Set(reached.filter(({ step }) => !step.ignored).map(({ step }) => step.name))],
    savedFiles: [...savedFiles],
  };
}
