/**
 * Work is stored once, under the id of the run that did it. A task points to its program's result in the cache, and a
 * reused partition points to its chunks. This file follows those pointers, so that a reader sees every run as whole.
 */
import type { CacheAddress, ChunkKey, PartitionRecord, ReuseRecord, RunRecord, TaskRecord } from "../model/records.ts";
import { MissingResultError } from "./errors.ts";
import type { Keep, Store, Write } from "./store.ts";

export function followingPointers(store: Store): Store {
  return {
    ...store,
    chunk: async (key) => (await store.chunk(key)) ?? reusedChunk(store, key),
    async tasks(runId, step, options) {
      const tasks = await store.tasks(runId, step);
      return options?.asStored ? tasks : withResults(store, tasks);
    },
    async task(runId, step, id) {
      const task = await store.task(runId, step, id);
      return task && (await withResults(store, [task]))[0];
    },
    dump: (runId) => dumpWithReusedWork(store, runId),
  };
}

/** The cache entry that a task points to. */
export function entryOf(task: TaskRecord): CacheAddress | undefined {
  const { cacheKey: key, reusedFrom: runId = task.runId, reusedTask = `${task.step}/${task.id}` } = task;
  const [step, id] = reusedTask.split("/");
  return key === undefined ? undefined : { key, runId, step: Number(step), task: id };
}

/** What some runs point to of the work of another. */
export interface ReusedWork {
  keep: Keep;
  isEmpty: boolean;
  /** With these, later runs find the partitions through the first of the runs that has each. */
  index: ReuseRecord[];
}

export async function reusedWork(store: Store, runs: readonly RunRecord[], maker: string): Promise<ReusedWork> {
  const attempts = new Set<string>();
  const index = new Map<string, ReuseRecord>();
  let hasResults = false;
  for (const { runId } of runs.filter(({ reusedRuns }) => reusedRuns?.includes(maker))) {
    for (const { id: step } of await store.steps(runId)) {
      for (const entry of (await store.tasks(runId, step, { asStored: true })).map(entryOf)) {
        if (entry?.runId !== maker) continue;
        attempts.add(`${entry.step}/${entry.task}`);
        hasResults = true;
      }
      for (const { chunksIn, partition, attempt, groups = [] } of await store.partitions(runId, step)) {
        if (chunksIn?.runId !== maker) continue;
        for (const each of [{ attempt }, ...groups]) attempts.add(`${chunksIn.step}/${each.attempt}`);
        const { key } = chunksIn;
        if (!index.has(key + attempt)) index.set(key + attempt, { key, runId, step, partition, attempt });
      }
    }
  }
  return {
    // The results of a run share their observations, which stand at step 0.
    keep: (step, attempt) => (step === 0 ? hasResults : attempts.has(`${step}/${attempt}`)),
    isEmpty: attempts.size === 0,
    index: [...index.values()],
  };
}

async function withResults(store: Store, tasks: TaskRecord[]): Promise<TaskRecord[]> {
  const pointing = tasks.flatMap((task) => {
    const address = entryOf(task);
    return address ? { task, address } : [];
  });
  const entries = pointing.length === 0 ? [] : await store.cacheEntries(pointing.map(({ address }) => address));
  for (const [at, { task }] of pointing.entries()) {
    task.program = entries[at]?.result.program;
    if (task.program === undefined) throw new MissingResultError(task, store.address);
  }
  return tasks;
}

async function reusedChunk(store: Store, key: ChunkKey): Promise<Uint8Array | undefined> {
  if (key.kind === "plan" || key.kind === "stdout" || key.kind === "stderr") return undefined;
  if (key.kind === "observations") {
    // Observations are named by their content, so any run that has them will do.
    for (const runId of (await store.run(key.runId))?.reusedRuns ?? []) {
      const bytes = await store.chunk({ ...key, runId });
      if (bytes) return bytes;
    }
    return undefined;
  }
  // Group numbers stand under the parent's partition numbers, and a shuffle is reused whole.
  const partition = await store.partition(key.runId, key.step, key.kind === "groups" ? 0 : key.partition);
  return partition?.chunksIn && store.chunk({ ...key, ...placeOfChunks(partition) });
}

/** The step under which a partition's chunks and typed rows are stored. */
export function placeOfChunks(partition: PartitionRecord): { runId: string; step: number } {
  const { runId, step } = partition.chunksIn ?? partition;
  return { runId, step };
}

async function* dumpWithReusedWork(store: Store, runId: string): AsyncGenerator<Write> {
  const run = await store.run(runId);
  for (const maker of run?.reusedRuns ?? []) {
    const { keep, index } = await reusedWork(store, run ? [run] : [], maker);
    for await (const write of store.dump(maker)) if (isKept(write, keep)) yield write;
    for (const record of index) yield { kind: "reuse", record };
  }
  yield* store.dump(runId);
}

function isKept(write: Write, keep: Keep): boolean {
  if (write.kind === "chunk") return keep(write.key.step, write.key.attempt);
  if (write.kind === "rows") return keep(write.record.step, write.record.attempt);
  return write.kind === "cache" && keep(write.record.step, write.record.task);
}
