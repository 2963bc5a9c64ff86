import { ObservationSieve } from "../model/observations.ts";
import type { FileRecord } from "../model/records.ts";
import type { Home } from "../provenance/home.ts";
import type { Readers } from "../query/readers.ts";
import { storedBytes } from "../versions/disk-use.ts";
import { noteDropped } from "../versions/dropped.ts";
import { hasOtherHolder } from "../versions/holders.ts";
import { readRef, refOfRun, writeRef } from "../versions/refs.ts";
import { commitsWithout } from "../versions/rewrite-branch.ts";
import { type Holding, heldBesides } from "./holdings.ts";
import { holderName } from "./remove.ts";

export interface Dropped {
  /** Distinct contents, and the room that they took in the repository. */
  files: number;
  bytes: number;
  /** A content that several steps made counts for the newest. */
  steps: { runId: string; step: string; stepId: number; files: number; bytes: number }[];
}

const SAVES = ["publishAt", "saveFilesAt", "saveFilesAtAsync"];
const WRITES_AT_ONCE = 500;

/**
 * The contents that only older runs hold, and only as intermediate files: a program made them, and a later program took
 * them on. Inputs, downloads, results, and all files of each workflow's last runs stay.
 */
export async function findIntermediates(
  readers: Readers,
  home: Home,
  holdings: Holding[],
  keepLast: number,
): Promise<{ old: Holding[]; contentIds: Set<string>; report: Dropped }> {
  const { repository } = readers;
  // The records in another store would name commits that are gone.
  const old = olderRuns(holdings, keepLast).filter(
    ({ run }) => !hasOtherHolder(repository, run.runId, holderName(readers.store, home)),
  );
  const needed = await heldBesides(
    repository,
    old.map(({ run }) => run),
  );
  for (const holding of holdings) {
    const whole = old.includes(holding) ? await resultSteps(readers, holding, holdings) : undefined;
    const downloads = whole && (await tasksOnNetwork(readers, holding));
    for (const file of holding.files) {
      const hasNoProgram = file.ordinal < 0 || (file.fresh && file.task === undefined);
      const isDownload = file.fresh && downloads?.has(`${file.step}/${file.task}`);
      const isResult = whole === undefined || whole.has(file.step) || hasNoProgram;
      if ((isResult || isDownload) && !file.dropped) needed.add(file.contentId);
    }
  }

  const contentIds = new Set<string>();
  const report: Dropped = { files: 0, bytes: 0, steps: [] };
  for (const { run, steps, files } of old) {
    const byStep = new Map<number, Dropped["steps"][number]>();
    for (const { contentId, step: stepId, ...file } of files) {
      if (!file.fresh || !file.commit || file.size === 0 || needed.has(contentId) || contentIds.has(contentId))
        continue;
      contentIds.add(contentId);
      const step = steps.find(({ id }) => id === stepId)?.name ?? String(stepId);
      const line = byStep.get(stepId) ?? { runId: run.runId, step, stepId, files: 0, bytes: 0 };
      byStep.set(stepId, line);
      const bytes = storedBytes(repository, contentId);
      for (const total of [line, report]) {
        total.files++;
        total.bytes += bytes;
      }
    }
    report.steps.push(...byStep.values());
  }
  return { old, contentIds, report };
}

/**
 * Takes the contents out of every run's record and branch, which leaves them to garbage collection. It also finishes
 * what a killed call began, and so must come before every collection. The records of `holdings` are changed in place.
 */
export async function dropContents(readers: Readers, holdings: Holding[], contentIds: Set<string>): Promise<void> {
  const { repository } = readers;
  if (contentIds.size > 0) noteDropped(repository, [...contentIds]);
  for (const { run, files } of holdings) {
    const gone = new Set(
      files.filter((file) => file.dropped || contentIds.has(file.contentId)).map((file) => file.contentId),
    );
    if (gone.size === 0) continue;
    // In this order, every commit that a record names holds that record's file, whenever the process is killed.
    const marked = files.filter((file) => !file.dropped && gone.has(file.contentId));
    for (const file of marked) Object.assign(file, { dropped: true, commit: undefined, gitPath: undefined });
    await writeFiles(readers, marked);
    const tip = await readRef(repository, refOfRun(run.runId));
    if (tip === undefined) continue;
    const commits = await commitsWithout(repository, tip, gone);
    const moved = files.filter(({ commit }) => commit !== undefined && (commits.get(commit) ?? commit) !== commit);
    for (const file of moved) file.commit = commits.get(file.commit ?? "");
    await writeFiles(readers, moved);
    if (commits.get(tip) !== tip) await writeRef(repository, refOfRun(run.runId), commits.get(tip) ?? tip);
  }
}

/**
 * A preview or an unfinished run is none to keep in place of a whole one, whose files the next resume needs. A run with
 * no provenance does not say what its files are.
 */
function olderRuns(holdings: Holding[], keepLast: number): Holding[] {
  const newer = new Map<string, number>();
  return holdings.filter(({ run: { name, status, preview, provenance } }) => {
    const count = newer.get(name) ?? 0;
    if (preview === undefined && status === "succeeded") newer.set(name, count + 1);
    return count >= keepLast && status !== "running" && provenance;
  });
}

/** The steps whose groups stay whole: the last programs, and what was saved, published or read by another run. */
async function resultSteps({ store }: Readers, { run, steps, files }: Holding, all: Holding[]): Promise<Set<number>> {
  const programs = new Set(files.filter(({ task }) => task !== undefined).map(({ step }) => step));
  const results = new Set([
    ...(await store.actions(run.runId)).filter(({ op }) => SAVES.includes(op)).map(({ step }) => step),
    ...all.flatMap((other) => other.steps.flatMap(({ origin }) => (origin?.runId === run.runId ? origin.step : []))),
  ]);
  const feedsProgram = new Set<number>();
  for (const { id, parents } of steps.toReversed()) {
    if (programs.has(id) && !feedsProgram.has(id)) results.add(id);
    for (const parent of parents) {
      if (programs.has(id) || feedsProgram.has(id)) feedsProgram.add(parent);
      // Only programs record all files of their groups, so a result is followed back to those.
      if (results.has(id) && !programs.has(id)) results.add(parent);
    }
  }
  return results;
}

/** A server may never give the same bytes again. Each task is named as `step/id`. */
async function tasksOnNetwork(readers: Readers, { run, steps }: Holding): Promise<Set<string>> {
  const reader = await readers.run(run.runId);
  const network = new ObservationSieve((each) => (each.kind === "network" ? each : undefined));
  const found = new Set<string>();
  for (const step of steps) {
    for (const task of await readers.programs.tasks(reader, step)) {
      if ((await readers.programs.pick(task, network)).length > 0) found.add(`${step.id}/${task.id}`);
    }
  }
  return found;
}

async function writeFiles({ store }: Readers, files: FileRecord[]): Promise<void> {
  for (let start = 0; start < files.length; start += WRITES_AT_ONCE) {
    await store.write(files.slice(start, start + WRITES_AT_ONCE).map((record) => ({ kind: "file", record })));
  }
}
