import { InputError } from "../model/errors.ts";
import type { Home } from "../provenance/home.ts";
import { withTrueStatus } from "../provenance/liveness.ts";
import type { Readers } from "../query/readers.ts";
import { syncSpool } from "../stores/spool/sync-spool.ts";
import { deleteRunBranch } from "../versions/upkeep.ts";

/** Removes a run's record and its branch. The bytes of its files stay until garbage is collected. */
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
  const resuming = others.find((other) => other.status === "running" && other.resume);
  if (resuming) {
    throw new InputError(
      `Run ${resuming.runId} is running with --resume, and may be reading run ${runId}. Wait for it to end.`,
    );
  }
  // In this order, a crash between the two leaves no record that names a missing commit.
  await readers.store.remove(runId);
  await deleteRunBranch(readers.repository, runId);
  return { runId };
}
