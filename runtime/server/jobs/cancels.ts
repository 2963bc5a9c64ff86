import { setTimeout as sleep } from "node:timers/promises";
import type { Documents } from "../../stores/store.ts";
import { Collection } from "../collection.ts";
import { killedBecause } from "../contexts/contexts.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { Job } from "./job.ts";
import type { JobBook } from "./job-book.ts";

const POLL_MS = 1000;
const PATIENCE_MS = 20_000;
const CANCELLED = killedBecause("The job was cancelled.");

/** Cancels jobs. Servers do not talk to each other, so the request for another's job is left in the store. */
export class Cancels {
  readonly #requests: Collection<{ at: string }>;
  readonly #dispatcher: Dispatcher;
  readonly #book: JobBook;

  constructor(documents: Documents, dispatcher: Dispatcher, book: JobBook) {
    this.#requests = new Collection(documents, "cancels");
    this.#dispatcher = dispatcher;
    this.#book = book;
  }

  /** Gives the job as it then stands. It is still running only if its server is slow to answer. */
  async cancel(jobId: string): Promise<Job> {
    const live = this.#dispatcher.live.get(jobId);
    if (live) {
      live.cancel.abort(CANCELLED);
      return (await live.done).job;
    }
    await this.#requests.put(jobId, { at: new Date().toISOString() });
    const deadline = Date.now() + PATIENCE_MS;
    let job = await this.#book.job(jobId);
    for (; job.status === "RUNNING" && Date.now() < deadline; job = await this.#book.job(jobId))
      await sleep(POLL_MS / 4);
    if (job.status !== "RUNNING") await this.#requests.delete(jobId);
    return job;
  }

  /** Obeys the requests of other servers until the signal comes. */
  async listen(until: AbortSignal): Promise<void> {
    while (await sleep(POLL_MS, true, { signal: until }).catch(() => false)) {
      if (this.#dispatcher.live.size === 0) continue;
      // While the store is down, no request can be left in it either.
      for (const [jobId] of await this.#requests.list().catch(() => [])) {
        this.#dispatcher.live.get(jobId)?.cancel.abort(CANCELLED);
      }
    }
  }
}
