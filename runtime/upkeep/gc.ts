import { existsSync, readdirSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import { decodeValue } from "../codec/single-value.ts";
import { describeGroup, type FileGroup } from "../files/file-group.ts";
import type { RunRecord } from "../model/records.ts";
import type { Home } from "../provenance/home.ts";
import { withTrueStatus } from "../provenance/liveness.ts";
import type { Readers } from "../query/readers.ts";
import { syncSpool } from "../stores/spool/sync-spool.ts";
import { type Collected, collectGarbage } from "../versions/garbage.ts";
import { RUN_REFS } from "../versions/refs.ts";
import { allRefs } from "../versions/roots.ts";
import { finishRemovals } from "./remove.ts";

export interface GcOptions {
  /** Promises that no run of another home is using the repository, so that recent files can go too. */
  now?: boolean;
}

export interface GcResult extends Collected {
  /** Set when what was written since then was left alone, as a run may be about to commit it. */
  sparedSince: string | null;
}

/** A run of another home cannot be seen, and this is how long it may take to commit a file that it has written. */
const GRACE_MS = 24 * 3_600_000;
/** The clock that stamps files moves in ticks, so a file can look older than it is. */
const CLOCK_TICK_MS = 20;
/** For a running run, whose host may keep another time than the file system. */
const CLOCK_SLACK_MS = 2000;

/** Removes from the repository what no branch and no run of this store needs, and compacts the store. */
export async function gc(readers: Readers, home: Home, options: GcOptions = {}): Promise<GcResult> {
  const started = Date.now() - CLOCK_TICK_MS;
  const { store, repository } = readers;
  await syncSpool(home);
  await finishRemovals(readers, home);
  const runs = (await store.runs()).map(withTrueStatus);
  const since = [
    ...runs.filter(({ status }) => status === "running").map(({ startedAt }) => Date.parse(startedAt) - CLOCK_SLACK_MS),
    ...workspaceTimes(home).map((time) => time - CLOCK_SLACK_MS),
    ...(!options.now && mayBeShared(home, runs) ? [started - GRACE_MS] : []),
  ];
  const newerThan = new Date(Math.min(started, ...since));
  const keep = new Set<string>();
  for (const run of runs) for await (const contentId of contentsOf(readers, run)) keep.add(contentId);
  const collected = existsSync(join(repository, "HEAD"))
    ? await collectGarbage(repository, { keep, newerThan })
    : { objects: 0, lfsObjects: 0, bytes: 0 };
  await store.compact();
  return { ...collected, sparedSince: since.length > 0 ? newerThan.toISOString() : null };
}

/** Every live run of the home has a workspace, whichever store it writes to. */
function workspaceTimes({ workspaces }: Home): number[] {
  return (existsSync(workspaces) ? readdirSync(workspaces) : [])
    .filter((name) => name.includes("@"))
    .flatMap((name) => statSync(join(workspaces, name), { throwIfNoEntry: false })?.birthtimeMs ?? []);
}

function mayBeShared({ home, repository }: Home, runs: RunRecord[]): boolean {
  const own = new Set(runs.map(({ runId }) => RUN_REFS + runId));
  const foreign = [...allRefs(repository).keys()].some((ref) => ref.startsWith(RUN_REFS) && !own.has(ref));
  return foreign || !repository.startsWith(home + sep);
}

async function* contentsOf({ store, contents }: Readers, { runId, status }: RunRecord): AsyncGenerator<string> {
  for (const step of await store.steps(runId)) {
    for (const file of await store.files(runId, step.id)) yield file.contentId;
  }
  // A program may have finished just before its run ended, with its output stored for --resume but not committed.
  for await (const write of status === "succeeded" ? [] : store.dump(runId)) {
    if (write.kind !== "reuse" || write.record.output === undefined) continue;
    const group = decodeValue(Buffer.from(write.record.output, "base64"), contents) as FileGroup;
    for (const { contentId } of describeGroup(group).entries) yield contentId;
  }
}
