import { setTimeout as sleep } from "node:timers/promises";
import type { Documents } from "../../stores/store.ts";
import { Collection } from "../collection.ts";
import type { Interruption } from "../contexts/job-context.ts";
import { failureOf, Refusal } from "../refusal.ts";
import type { Job, JobDetails, WholeJob } from "./job.ts";
import type { Servers } from "./servers.ts";
import { StreamedResults } from "./streamed-results.ts";

export const INTERRUPTED: Interruption = {
  status: "ERROR",
  error: { name: "JobInterrupted", message: "The job was interrupted: its server stopped before the job ended." },
};

const RETRY_MS = 1000;

/** The record of the jobs of every server on the store. A job and its details are always written together. */
export class JobBook {
  readonly streams: StreamedResults;
  readonly #stored: Collection<Job>;
  readonly #servers: Servers;
  /** This server's jobs, from before their first write until their last has succeeded. */
  readonly #own = new Map<string, WholeJob>();

  constructor(documents: Documents, servers: Servers) {
    this.streams = new StreamedResults(documents);
    this.#stored = new Collection(documents, "jobs");
    this.#servers = servers;
  }

  /** A job is accepted only once this has succeeded. */
  async begin(whole: WholeJob): Promise<void> {
    this.#own.set(whole.job.jobId, whole);
    await this.#write(whole).catch((error) => {
      this.#own.delete(whole.job.jobId);
      throw error;
    });
  }

  /** It never rejects. While the store is down, the ending is served from memory and written again and again. */
  async end(whole: WholeJob): Promise<void> {
    const { jobId } = whole.job;
    try {
      await this.#write(whole);
      this.#own.delete(jobId);
    } catch (error) {
      if (this.#own.get(jobId) !== whole) {
        process.stderr.write(`The end of job ${jobId} is not stored yet: ${(error as Error).message}\n`);
      }
      this.#own.set(jobId, whole);
      void sleep(RETRY_MS, undefined, { ref: false }).then(() => this.end(whole));
    }
  }

  async job(jobId: string): Promise<Job> {
    const job = this.#own.get(jobId)?.job ?? (await this.#stored.get(jobId));
    if (job === undefined) throw new Refusal(404, `No such job ID ${jobId}`);
    return this.#settle(job);
  }

  async whole(jobId: string): Promise<WholeJob> {
    return this.#own.get(jobId) ?? { job: await this.job(jobId), details: await this.#details(jobId) };
  }

  /** Newest first. */
  async list(): Promise<Job[]> {
    const jobs: Job[] = [];
    for (const [, job] of await this.#stored.list()) jobs.push(await this.#settle(job));
    return jobs.sort((a, b) => Date.parse(b.startTime) - Date.parse(a.startTime));
  }

  /** A killed server cannot end its jobs, so whoever next reads one marks it as interrupted. */
  async #settle(job: Job): Promise<Job> {
    const { jobId, server, status } = job;
    const own = this.#own.get(jobId);
    if (own || status !== "RUNNING") return own?.job ?? job;
    if (server !== this.#servers.ownId && (await this.#servers.isAlive(server))) return job;
    // Its server may have ended it since it was read.
    const latest = (await this.#stored.get(jobId)) ?? job;
    if (latest.status !== "RUNNING") return latest;
    const { error } = INTERRUPTED;
    const ended: Job = { ...job, status: "ERROR", endTime: new Date().toISOString(), failure: failureOf(error) };
    await this.#write({ job: ended, details: { ...(await this.#details(jobId)), errors: [error] } });
    return ended;
  }

  async #details(jobId: string): Promise<JobDetails> {
    const bytes = await this.#stored.bytes(jobId);
    return bytes ? JSON.parse(bytes.toString()) : { config: {} };
  }

  async #write({ job, details }: WholeJob): Promise<void> {
    if (job.status === "ERROR" || job.status === "KILLED") await this.streams.discard(job.runId);
    await this.#stored.put(job.jobId, job, Buffer.from(JSON.stringify(details)));
  }
}
