import { existsSync } from "node:fs";
import type { FileRecord, RunRecord, StepRecord } from "../model/records.ts";
import { withTrueStatus } from "../provenance/liveness.ts";
import type { Readers } from "../query/readers.ts";
import { contentsUnder } from "../versions/disk-use.ts";
import { refOfRun } from "../versions/refs.ts";
import { allRefs, heldByGit } from "../versions/roots.ts";

/** A run with the record of every file that it names, in the order of its steps. */
export interface Holding {
  run: RunRecord;
  steps: StepRecord[];
  files: FileRecord[];
}

/** Newest first. */
export async function holdingsOf({ store }: Readers): Promise<Holding[]> {
  const holdings: Holding[] = [];
  for (const run of (await store.runs()).map(withTrueStatus)) {
    const steps = await store.steps(run.runId);
    const files: FileRecord[][] = [];
    for (const step of steps) files.push(await store.files(run.runId, step.id));
    holdings.push({ run, steps, files: files.flat() });
  }
  return holdings;
}

/** The contents that git keeps whatever becomes of these runs: for a tag, a work tree, a script or any other run. */
export async function heldBesides(repository: string, runs: readonly RunRecord[]): Promise<Set<string>> {
  if (!existsSync(`${repository}/HEAD`)) return new Set();
  const own = new Set(runs.map(({ runId }) => refOfRun(runId)));
  const tips = [...allRefs(repository)].filter(([ref]) => !own.has(ref)).map(([, id]) => id);
  return contentsUnder(repository, [...tips, ...heldByGit(repository)]);
}
