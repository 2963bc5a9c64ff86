import type { RunRecord } from "../model/records.ts";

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
