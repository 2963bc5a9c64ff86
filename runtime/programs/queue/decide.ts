import type { CacheEntry } from "../../model/records.ts";
import { differences } from "../identity.ts";
import type { Earlier, FinishedProgram, ProgramJob } from "../job.ts";

export type Decision = { kind: "reuse"; found: FinishedProgram } | { kind: "run"; reasons: string[] };

/** Whether a job takes what was found of earlier work and, if not, why. */
export function decide(job: ProgramJob, earlier: Earlier): Decision {
  if (earlier.kind === "cached") return { kind: "reuse", found: earlier.found };
  return { kind: "run", reasons: earlier.kind === "none" ? earlier.reasons : against(job, earlier) };
}

export function filesAreGone({ runId }: CacheEntry): string {
  return `the files that it made in run ${runId} are no longer in the repository`;
}

function against(job: ProgramJob, { task, versioned }: Earlier & { kind: "last" }): string[] {
  const { runId, status, program } = task;
  const changes = program?.parts ? differences(program.parts, job) : [];
  if (status === "failed") return [...changes, `it failed in run ${runId}`];
  if (changes.length > 0) return changes;
  if (status === "running" || status === "cancelled") return [`run ${runId} did not finish it`];
  if (program?.parts === undefined) return [`run ${runId} was made by an older Rastro, whose keys differ`];
  if (program.notReusable !== undefined) return [`in run ${runId}, ${program.notReusable}`];
  if (!versioned) return [`run ${runId} kept no files, as version control was off`];
  return [`run ${runId} has no result left for it: equal tasks have taken them, or it held a secret`];
}
