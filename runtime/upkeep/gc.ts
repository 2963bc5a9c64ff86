import { existsSync, readdirSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import { inspect } from "node:util";
import { filesOf } from "../cache/cache.ts";
import { InputError } from "../model/errors.ts";
import type { RunRecord } from "../model/records.ts";
import type { Home } from "../provenance/home.ts";
import type { Readers } from "../query/readers.ts";
import { entryOf } from "../stores/pointers.ts";
import { syncSpool } from "../stores/spool/sync-spool.ts";
import { type Collected, collectGarbage } from "../versions/garbage.ts";
import { RUN_REFS } from "../versions/refs.ts";
import { allRefs } from "../versions/roots.ts";
import { forgetStamps, stampsOf } from "../versions/stamps.ts";
import { type Holding, holdingsOf } from "./holdings.ts";
import { type Dropped, dropContents, findIntermediates } from "./intermediates.ts";
import { release } from "./release.ts";
import { finishRemovals } from "./remove.ts";

export interface GcOptions {
  /** Promises that no run of another home is using the repository, so that recent files can go too. */
  now?: boolean;
  /** Also drops the bytes of intermediate files, but for those of this many last runs of each workflow. */
  keepLast?: number;
  /** The same, and without `keepLast` for every run that has ended. */
  intermediates?: boolean;
  /** Only says what would go. */
  dryRun?: boolean;
}

export interface GcResult extends Collected {
  /** Set when what was written since then was left alone, as a run may be about to commit it. */
  sparedSince: string | null;
  /** With `keepLast` or `intermediates`. */
  dropped?: Dropped;
  dryRun?: true;
}

/** A run of another home cannot be seen, and this is how long it may take to commit a file that it has written. */
const GRACE_MS = 24 * 3_600_000;
/** The clock that stamps files moves in ticks, so a file can look older than it is. */
const CLOCK_TICK_MS = 20;
/** For a running run, whose host may keep another time than the file system. */
const CLOCK_SLACK_MS = 2000;
/** Nothing says when a file is gone for good, so old stamps go by age. That costs one more hash. */
const STAMPS_KEPT_MS = 90 * 24 * 3_600_000;

/** Removes from the repository what no branch and no run of this store needs, and from the store what no run points to. */
export async function gc(readers: Readers, home: Home, options: GcOptions = {}): Promise<GcResult> {
  const started = Date.now() - CLOCK_TICK_MS;
  const { store, repository } = readers;
  const { dryRun = false, keepLast = options.intermediates ? 0 : undefined } = checked(options);
  if (!dryRun) {
    await syncSpool(home);
    await finishRemovals(readers, home);
    await release(store);
  }
  const holdings = await holdingsOf(readers);
  const runs = holdings.map(({ run }) => run);
  const since = [
    ...runs.filter(({ status }) => status === "running").map(({ startedAt }) => Date.parse(startedAt) - CLOCK_SLACK_MS),
    ...workspaceTimes(home).map((time) => time - CLOCK_SLACK_MS),
    ...(!options.now && mayBeShared(home, runs) ? [started - GRACE_MS] : []),
  ];
  const newerThan = new Date(Math.min(started, ...since));
  const found = keepLast === undefined ? undefined : await findIntermediates(readers, home, holdings, keepLast);
  if (!dryRun) await dropContents(readers, holdings, found?.contentIds ?? new Set());
  const keep = new Set<string>();
  for (const holding of holdings) {
    const keepsFailures = !found?.old.includes(holding);
    for await (const contentId of contentsOf(readers, holding, keepsFailures)) keep.add(contentId);
  }
  const collected = existsSync(join(repository, "HEAD"))
    ? await collectGarbage(repository, { keep, newerThan, dryRun })
    : { objects: 0, lfsObjects: 0, bytes: 0 };
  const sparedSince = since.length > 0 ? newerThan.toISOString() : null;
  const result = { ...collected, sparedSince, ...(found && { dropped: found.report }) };
  if (dryRun) {
    const { files = 0, bytes = 0 } = found?.report ?? {};
    return { ...result, objects: result.objects + files, bytes: result.bytes + bytes, dryRun };
  }
  forgetStamps(stampsOf(home), started - STAMPS_KEPT_MS);
  await store.compact();
  return result;
}

function checked(options: GcOptions): GcOptions {
  const { keepLast = 0 } = options;
  if (Number.isSafeInteger(keepLast) && keepLast >= 0) return options;
  throw new InputError(`keepLast takes a number of runs, such as 3, and was given ${inspect(keepLast)}.`);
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

async function* contentsOf(
  { store, contents }: Readers,
  { run, steps, files }: Holding,
  keepsFailures: boolean,
): AsyncGenerator<string> {
  const { runId, status } = run;
  const dropped = new Set(files.filter((file) => file.dropped).map(({ contentId }) => contentId));
  for (const contentId of run.secretFiles ?? []) dropped.add(contentId);
  for (const { contentId } of files) if (!dropped.has(contentId)) yield contentId;
  // A program may have finished just before its run ended, with its output stored for --resume but not committed.
  for (const { id } of status === "succeeded" ? [] : steps) {
    const tasks = await store.tasks(runId, id, { asStored: true });
    const failed = keepsFailures ? tasks.flatMap(({ program }) => program?.failedDirectory ?? []) : [];
    const entries = await store.cacheEntries(tasks.flatMap((task) => entryOf(task) ?? []));
    const outputs = entries.flatMap((entry) => (entry ? filesOf(entry.result, contents) : []));
    for (const { contentId } of [...failed.flatMap(({ inputs, left }) => [...inputs, ...left]), ...outputs]) {
      if (!dropped.has(contentId)) yield contentId;
    }
  }
}
