import { setTimeout as sleep } from "node:timers/promises";
import { newRunId } from "../context/active-run.ts";
import { inRealFolder } from "../disk/real-path.ts";
import type { RunStatus } from "../model/records.ts";
import type { Store } from "../stores/store.ts";
import { contentIdOfFile } from "../versions/content-id.ts";
import { type Arrival, type Arrivals, stampOf } from "./arrivals.ts";
import { WatchLog } from "./watch-log.ts";

export interface Watch {
  arrivals: Arrivals;
  store: Store;
  /** The workflow's name. Each workflow has its own memory of what is done. */
  workflow: string;
  preview: boolean;
  /** Gives the files that failed in an earlier watch another run. */
  retryFailed: boolean;
  signal: AbortSignal;
  /** Runs the workflow on the file, as a run with this id. */
  run(path: string, runId: string): Promise<RunStatus>;
  onNotice(text: string): void;
}

const POLL_MS = 250;

/** Runs the workflow once on each settled file, one at a time, until the signal aborts. */
export async function watchFiles(watch: Watch): Promise<void> {
  const { arrivals, signal } = watch;
  const log = new WatchLog(watch.store);
  let trouble: string | undefined;
  while (!signal.aborted) {
    const [listing] = await Promise.allSettled([arrivals.settled()]);
    const problem = listing.status === "rejected" ? (listing.reason as Error).message : undefined;
    if (problem && problem !== trouble) watch.onNotice(`The directory cannot be read (${problem}). The watch goes on.`);
    trouble = problem;
    for (const arrival of listing.status === "fulfilled" ? listing.value : []) {
      if (!signal.aborted && (await handle(arrival, log, watch))) arrivals.handled(arrival);
    }
    await sleep(POLL_MS, undefined, { signal }).catch(() => {});
  }
}

/** False when the file needs another look later. */
async function handle({ path, stamp }: Arrival, log: WatchLog, watch: Watch): Promise<boolean> {
  const [content] = await Promise.allSettled([contentIdOfFile(path)]);
  if (stampOf(path) !== stamp) return false;
  if (content.status === "rejected") {
    watch.onNotice(`${path} cannot be read (${(content.reason as Error).message}). It is left until it changes.`);
    return true;
  }
  const { workflow, preview } = watch;
  const { contentId } = content.value;
  // The same directory may be reached through a link in another watch.
  const file = { workflow, preview, contentId, path: inRealFolder(path) };
  const earlier = await log.statusOf(file);
  if (earlier === "running") return false;
  if (earlier === "succeeded" || (await log.isOwnOutput({ ...file, path }))) return true;
  if (earlier === "failed" && !watch.retryFailed) {
    watch.onNotice(`${path} failed earlier. Correct it, or add --resume to try it again as it is.`);
    return true;
  }
  const runId = newRunId();
  await log.note(file, runId, "running");
  await log.note(file, runId, await watch.run(path, runId));
  return true;
}
