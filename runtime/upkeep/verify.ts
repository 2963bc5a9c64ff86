import type { StepRecord } from "../model/records.ts";
import type { Home } from "../provenance/home.ts";
import type { RunReader } from "../provenance/run-reader.ts";
import { programRecordsOf } from "../query/programs/program-records.ts";
import type { Readers } from "../query/readers.ts";
import { filesOfStep } from "../query/step-files.ts";
import { projectRefOfRun, readRef, refOfRun } from "../versions/refs.ts";
import { forgetStamps, stampsOf } from "../versions/stamps.ts";
import { verifyCommit, verifyContent } from "../versions/upkeep.ts";
import { stepProblems } from "./verify-step.ts";

export interface Verification {
  ok: boolean;
  /** Each names its run and place. */
  problems: string[];
  /** The ids of the runs that were checked. */
  runs: string[];
  /** How many intermediate files could not be checked, because `gc` has dropped their bytes. Absent for none. */
  dropped?: number;
}

const MAX_PROBLEMS_OF_A_STEP = 100;

/** Reads all that one run, or every run, has stored. Work that a run did not finish is no problem. */
export async function verify(readers: Readers, home: Home, run?: string): Promise<Verification> {
  const runs =
    run === undefined ? (await readers.store.runs()).map(({ runId }) => runId) : [(await readers.run(run)).run.runId];
  const problems: string[] = [];
  const dropped = new Set<string>();
  for (const runId of runs) {
    try {
      const reader = await readers.run(runId);
      const parts = reader.run.provenance ? reader.steps : [];
      for (const step of parts) {
        const found = [...(await gather(stepProblems(readers, reader, step))), ...(await readProblems(reader, step))];
        problems.push(...found.map((problem) => `Run ${runId}, step "${step.name}": ${problem}`));
      }
      problems.push(
        ...(await gather(fileProblems(readers, reader, dropped))).map((problem) => `Run ${runId}: ${problem}`),
      );
    } catch (error) {
      problems.push(`Run ${runId} cannot be read: ${(error as Error).message}`);
    }
  }
  // A disk can change bytes and leave their stamp, and a run repairs only what it finds damaged.
  if (problems.length > 0) forgetStamps(stampsOf(home));
  return { ok: problems.length === 0, problems, runs, ...(dropped.size > 0 && { dropped: dropped.size }) };
}

async function gather(problems: AsyncIterable<string>): Promise<string[]> {
  const found: string[] = [];
  try {
    for await (const problem of problems) {
      if (found.push(problem) === MAX_PROBLEMS_OF_A_STEP)
        return [...found, "The check stopped here; there may be more."];
    }
  } catch (error) {
    found.push((error as Error).message);
  }
  return found;
}

/** Reading a list of observations checks it against its id. */
async function readProblems(reader: RunReader, step: StepRecord): Promise<string[]> {
  const records = programRecordsOf(reader);
  try {
    await records.observedBy(await records.tasks(reader, step));
    return [];
  } catch (error) {
    return [(error as Error).message];
  }
}

async function* fileProblems({ repository }: Readers, reader: RunReader, dropped: Set<string>): AsyncGenerator<string> {
  if (reader.run.repository === undefined) return;
  const files = (await Promise.all(reader.steps.map((step) => filesOfStep(reader, step)))).flat();
  for (const file of files) if (file.dropped) dropped.add(file.contentId);
  const versioned = files.filter(({ commit }) => commit !== undefined);
  const branch = refOfRun(reader.run.runId);
  const tip = await readRef(repository, branch);
  if (tip === undefined && versioned.length > 0) yield `The branch ${branch} is missing from ${repository}.`;
  const seen = new Set<string>();
  const project = await readRef(repository, projectRefOfRun(reader.run.runId));
  for (const commit of new Set([tip, project, ...versioned.map((file) => file.commit)])) {
    if (commit !== undefined) yield* await verifyCommit(repository, commit, seen);
  }
  for (const { contentId, path } of [...versioned, ...(reader.run.scripts ?? [])]) {
    if (seen.has(contentId) || reader.run.secretFiles?.includes(contentId)) continue;
    seen.add(contentId);
    const condition = await verifyContent(repository, contentId);
    if (condition !== "intact") yield `The content ${contentId} (${path}) is ${condition}.`;
  }
}
