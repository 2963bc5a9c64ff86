import { InputError } from "../model/errors.ts";
import type { Store, Write } from "./store.ts";
import { listSize, writeSize } from "./write-size.ts";

/**
 * Copies a run, and before it the runs whose steps it reads. A run's own record arrives last, so a copy that is cut
 * short shows no half run, and copying again completes it. Gives the ids of the runs that it copied.
 */
export async function copyRun(from: Store, to: Store, runId: string): Promise<string[]> {
  const ids = await withUsedRuns(from, to, runId, new Set());
  for (const id of ids) {
    let list: Write[] = [];
    let size = 0;
    for await (const write of from.dump(id)) {
      list.push(write);
      size += writeSize(write);
      if (size < listSize) continue;
      await to.write(list);
      [list, size] = [[], 0];
    }
    await to.write(list);
  }
  return ids;
}

async function withUsedRuns(from: Store, to: Store, runId: string, seen: Set<string>): Promise<string[]> {
  if (seen.has(runId)) return [];
  const isUsed = seen.size > 0;
  seen.add(runId);
  const run = await from.run(runId);
  if (!run) {
    if (!isUsed) throw new InputError(`There is no run ${runId} in ${from.address}.`);
    if (await to.run(runId)) return [];
    throw new InputError(
      `The run reads run ${runId}, which is in neither ${from.address} nor ${to.address}. Copy that run first.`,
    );
  }
  const ids: string[] = [];
  for (const used of run.uses) ids.push(...(await withUsedRuns(from, to, used, seen)));
  return [...ids, runId];
}
