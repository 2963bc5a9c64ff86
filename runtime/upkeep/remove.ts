import { sep } from "node:path";
import { hasCode } from "../disk/whole-file.ts";
import { InputError } from "../model/errors.ts";
import type { RunRecord } from "../model/records.ts";
import type { Home } from "../provenance/home.ts";
import { withTrueStatus } from "../provenance/liveness.ts";
import { dropJobsOfRun } from "../provenance/workspaces.ts";
import type { Readers } from "../query/readers.ts";
import { NoStoreError } from "../stores/errors.ts";
import { openStore } from "../stores/open-store.ts";
import { syncSpool } from "../stores/spool/sync-spool.ts";
import type { Store } from "../stores/store.ts";
import { forgetHolder, hasOtherHolder, noteHolder, runsNotedFor } from "../versions/holders.ts";
import { deleteRunBranch } from "../versions/upkeep.ts";
import { isResuming, release } from "./release.ts";

/** Removes a run's record and its branch. The work that other runs reused stays, and so do the bytes of its files,
 * until garbage is collected. */
export async function removeRun(readers: Readers, home: Home, name: string): Promise<{ runId: string }> {
  // Writes that still wait in a spool would bring the run back.
  await syncSpool(home);
  const { run } = await readers.run(name);
  const { runId } = run;
  if (run.status === "running") {
    throw new InputError(`Run ${runId} is still running, as process ${run.process.pid} on ${run.host}. Stop it first.`);
  }
  const others = (await readers.store.runs()).map(withTrueStatus).filter((other) => other.runId !== runId);
  const users = others.filter(({ uses }) => uses.includes(runId)).map((other) => other.runId);
  if (users.length > 0) {
    throw new InputError(
      `Run ${runId} cannot go, because traces lead into it from ${users.join(", ")}. Remove those first.`,
    );
  }
  refuseDuring(others.find(isResuming), runId);
  await dropJobsOfRun(home, runId);
  // In this order, a crash leaves no record that names a missing commit, and no branch that nothing would remove.
  try {
    noteHolder(readers.repository, runId, holderName(readers.store, home));
  } catch (error) {
    if (hasCode(error, "EROFS", "EACCES")) {
      throw new InputError(`You may read the repository ${readers.repository}, but not change it. Ask its owner.`);
    }
    // A full disk is when a run most needs to go.
    if (!hasCode(error, "ENOSPC", "EDQUOT")) throw error;
  }
  refuseDuring(await release(readers.store, run), runId);
  await finishRemovals(readers, home, runId);
  return { runId };
}

function refuseDuring(resuming: RunRecord | undefined, runId: string): void {
  if (resuming === undefined) return;
  throw new InputError(
    `Run ${resuming.runId} is running with --resume, and may be reading run ${runId}. Wait for it to end.`,
  );
}

/** Deletes the branches of the runs that this store has removed, unless another store has a copy of the run. */
export async function finishRemovals({ store, repository }: Readers, home: Home, ...unnoted: string[]): Promise<void> {
  const holder = holderName(store, home);
  for (const runId of new Set([...runsNotedFor(repository, holder), ...unnoted])) {
    if (await store.run(runId)) continue;
    const isShared = hasOtherHolder(repository, runId, holder) || (await isInHomeStore(home, runId));
    if (!isShared) await deleteRunBranch(repository, runId);
    forgetHolder(repository, runId, holder);
  }
}

/** A store inside the home keeps its name when the home moves. */
export function holderName({ address }: Store, { home }: Home): string {
  return address.startsWith(home + sep) ? address.slice(home.length + 1) : address;
}

/** A run may have been copied without a note, and then its original is most likely here. */
async function isInHomeStore({ home, store }: Home, runId: string): Promise<boolean> {
  if (store === undefined) return false;
  try {
    const own = await openStore({ home, create: false });
    return (await own.run(runId).finally(() => own.close())) !== undefined;
  } catch (error) {
    if (error instanceof NoStoreError) return false;
    throw error;
  }
}
