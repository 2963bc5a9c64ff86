import { noteRemoval, removalNotes } from "../cache/removed-runs.ts";
import type { RunRecord } from "../model/records.ts";
import { withTrueStatus } from "../provenance/liveness.ts";
import { StoreFullError } from "../stores/errors.ts";
import { reusedWork } from "../stores/pointers.ts";
import type { Store } from "../stores/store.ts";

/**
 * Deletes a run's record, if one is given, and all the work of removed runs that no run points to. While a run is
 * resuming it may point to anything, so nothing is deleted then, and that run is given back.
 */
export async function release(store: Store, run?: RunRecord): Promise<RunRecord | undefined> {
  const notes = await removalNotes(store);
  const runIds = run ? [run.runId] : [];
  for (const runId of run ? (run.reusedRuns ?? []) : notes.keys()) {
    if ((await store.run(runId)) === undefined) runIds.push(runId);
  }
  for (const runId of runIds) await evenIfFull(noteRemoval(store, runId, "closed"));
  const others = (await store.runs()).filter(({ runId }) => runId !== run?.runId);
  const resuming = others.map(withTrueStatus).find(isResuming);
  // The rest of a run's record may wait in another home's spool, with pointers that the store has not seen.
  const mayPointAnywhere = store.address.startsWith("cassandra:") && others.some(isResuming);
  for (const runId of runIds) {
    if (resuming) await evenIfFull(noteRemoval(store, runId, runId === run?.runId ? undefined : "open"));
    else await removeUnused(store, runId, others, mayPointAnywhere);
  }
  return resuming;
}

export function isResuming({ status, resume }: RunRecord): boolean {
  return status === "running" && resume;
}

async function removeUnused(store: Store, runId: string, others: RunRecord[], keepsAll: boolean): Promise<void> {
  const { keep, index, ...work } = await reusedWork(store, others, runId);
  const isEmpty = work.isEmpty && !keepsAll;
  await store.remove(runId, keepsAll ? () => true : isEmpty ? undefined : keep);
  await evenIfFull(store.write(index.map((record) => ({ kind: "reuse", record }))));
  await evenIfFull(noteRemoval(store, runId, isEmpty ? undefined : "open"));
}

/** A full disk is when a run most needs to go. */
async function evenIfFull(write: Promise<void>): Promise<void> {
  await write.catch((error) => {
    if (!(error instanceof StoreFullError)) throw error;
  });
}
