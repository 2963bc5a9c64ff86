import { pick } from "../model/pick.ts";
import type { ActionRecord, RunRecord } from "../model/records.ts";
import { withTrueStatus } from "../provenance/liveness.ts";
import { type Step, summarizeSteps } from "../provenance/step-summary.ts";
import type { Readers } from "./readers.ts";

// Listed, so that a field which the record gains does not become a promise by accident.
const SUMMARY = ["runId", "name", "status", "startedAt", "endedAt", "params", "preview", "host", "user"] as const;
const DETAILS = [
  ...SUMMARY,
  ...(["result", "errors", "script", "scripts", "cwd", "baseDir", "scriptDir", "versions"] as const),
  ...(["master", "provenance", "repository", "resume", "uses"] as const),
] as const;

export type RunSummary = Pick<RunRecord, (typeof SUMMARY)[number]>;

export interface RunDetails extends Pick<RunRecord, (typeof DETAILS)[number]> {
  steps: Step[];
  actions: Settled<ActionRecord>[];
}

export async function listRuns({ store }: Readers): Promise<RunSummary[]> {
  return (await store.runs()).map((run) => pick(withTrueStatus(run), SUMMARY));
}

export async function showRun(readers: Readers, name: string): Promise<RunDetails> {
  const reader = await readers.run(name);
  const run = pick(reader.run, DETAILS);
  const partitions = new Map(
    await Promise.all(reader.steps.map(async ({ id }) => [id, await reader.partitions(id)] as const)),
  );
  const over = (status: Step["status"]): boolean =>
    run.status !== "running" && (status === "running" || status === "waiting");
  const steps = summarizeSteps(reader.steps, (id) => partitions.get(id) ?? []).map(
    (step): Step => (over(step.status) ? { ...step, status: "stopped" } : step),
  );
  const actions = (await readers.store.actions(run.runId)).map((action) => settled(action, run));
  return { ...run, steps, actions };
}

/** A preview is a run like any other, and may be the latest. So every answer that rests on one says so. */
export function previewWarning({ runId, preview }: Pick<RunRecord, "runId" | "preview">): string | undefined {
  if (preview === undefined) return undefined;
  return `Run ${runId} is a preview: it read only the first ${preview === 1 ? "record" : `${preview} records`} of each source.`;
}

/**
 * Work that was going on when its run ended never recorded an end of its own. It crashed with a killed run, and was
 * cancelled by any other. Its `endedAt` stays absent, since nobody knows it.
 */
export function settled<Work extends { status: string }>(work: Work, run: Pick<RunRecord, "status">): Settled<Work> {
  if (work.status !== "running" || run.status === "running") return work;
  return { ...work, status: run.status === "crashed" ? "crashed" : "cancelled" };
}

export type Settled<Work extends { status: string }> = Omit<Work, "status"> & {
  status: Work["status"] | "crashed" | "cancelled";
};
