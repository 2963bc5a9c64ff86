import type { ActionRecord, RunRecord } from "../model/records.ts";
import { withTrueStatus } from "../provenance/liveness.ts";
import { type Step, summarizeSteps } from "../provenance/step-summary.ts";
import type { Readers } from "./readers.ts";

export type RunSummary = Pick<
  RunRecord,
  "runId" | "name" | "status" | "startedAt" | "endedAt" | "params" | "host" | "user"
>;

export interface RunDetails extends Omit<RunRecord, "heartbeatAt" | "process"> {
  steps: Step[];
  actions: ActionRecord[];
}

export async function listRuns({ store }: Readers): Promise<RunSummary[]> {
  return (await store.runs())
    .map(withTrueStatus)
    .map(({ runId, name, status, startedAt, endedAt, params, host, user }) => ({
      runId,
      name,
      status,
      startedAt,
      endedAt,
      params,
      host,
      user,
    }));
}

export async function showRun(readers: Readers, name: string): Promise<RunDetails> {
  const reader = await readers.run(name);
  const { heartbeatAt: _, process: __, ...run } = reader.run;
  const partitions = new Map(
    await Promise.all(reader.steps.map(async ({ id }) => [id, await reader.partitions(id)] as const)),
  );
  const over = (status: Step["status"]): boolean =>
    run.status !== "running" && (status === "running" || status === "waiting");
  const steps = summarizeSteps(reader.steps, (id) => partitions.get(id) ?? []).map(
    (step): Step => (over(step.status) ? { ...step, status: "stopped" } : step),
  );
  return { ...run, steps, actions: await readers.store.actions(run.runId) };
}
