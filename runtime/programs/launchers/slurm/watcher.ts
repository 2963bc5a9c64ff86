import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { namesIn } from "../../file-facts.ts";
import { type JobStatus, sacct, squeue } from "./commands.ts";
import type { JournalJob } from "./journal.ts";

const SHORTEST_GAP_MS = 2000;
const LONGEST_GAP_MS = 30_000;

/** In every other state, and in any that a later Slurm adds, a job may still do something. */
const FINAL = /^(BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT)$/;
/** Reasons for waiting that time does not mend. */
const STUCK =
  /^(Partition(Config|Down|Inactive|NodeLimit|TimeLimit)|BadConstraints|DependencyNever|Invalid|JobHeld|launch.failed|\w+PerJob)/;

/** All that is known of a job in the queue. */
export interface Watched {
  readonly job: JournalJob;
  started: boolean;
  ended: boolean;
  /** Set once Slurm is done with it. The state is "" when Slurm no longer knows the job. */
  final?: { state: string; at: number };
  /** Someone waits for `final`, so Slurm is asked sooner. */
  urgent: boolean;
}

/**
 * Jobs tell of their start and end in files, which cost the controller nothing. It is asked only to find those that died
 * without a word, with one query for all jobs, ever less often.
 */
export class Watcher {
  private readonly tickMs: number;
  private readonly notice: (text: string) => void;
  private readonly watched = new Set<Watched>();
  private readonly began = Date.now();
  private askedAt = Date.now();
  private failures = 0;
  private asking = false;
  private ticking: Promise<void> | undefined;

  constructor(tickMs: number, notice: (text: string) => void) {
    this.tickMs = tickMs;
    this.notice = notice;
  }

  add(job: JournalJob): Watched {
    const watched = { job, started: false, ended: false, urgent: false };
    this.watched.add(watched);
    return watched;
  }

  delete(watched: Watched): void {
    this.watched.delete(watched);
  }

  /** Resolves after the next look at the files. */
  tick(): Promise<void> {
    this.ticking ??= sleep(this.tickMs).then(() => {
      this.ticking = undefined;
      this.look();
      if (this.isTimeToAsk()) void this.ask();
    });
    return this.ticking;
  }

  private look(): void {
    const events = new Map<string, Set<string>>();
    for (const watched of this.watched) {
      const { journal, id } = watched.job;
      const names = events.get(journal) ?? new Set(namesIn(join(journal, "events")));
      events.set(journal, names);
      watched.ended ||= names.has(`${id}.ended`);
      watched.started ||= watched.ended || names.has(`${id}.started`);
    }
  }

  private isTimeToAsk(): boolean {
    const open = [...this.watched].filter(({ final }) => !final);
    if (this.asking || open.length === 0) return false;
    const now = Date.now();
    const wanted = open.some(({ urgent }) => urgent) ? 0 : (now - this.began) / 4;
    return now - this.askedAt >= Math.min(LONGEST_GAP_MS, Math.max(wanted, SHORTEST_GAP_MS * 2 ** this.failures));
  }

  private async ask(): Promise<void> {
    this.asking = true;
    // A job that is submitted while the query is under way may be missing from its answer.
    const asked = [...this.watched].filter(({ final }) => !final);
    try {
      const missing = this.apply(asked, await squeue());
      const jobIds = [...new Set(missing.flatMap(({ job }) => job.array?.jobId ?? []))];
      const accounted = jobIds.length > 0 ? (await sacct(jobIds)).filter(({ state }) => FINAL.test(state)) : [];
      for (const watched of this.apply(missing, accounted)) watched.final = { state: "", at: Date.now() };
      this.failures = 0;
    } catch (error) {
      this.failures++;
      this.notice(`Slurm does not answer (${(error as Error).message}). The jobs go on, and Rastro keeps asking.`);
    }
    this.askedAt = Date.now();
    this.asking = false;
  }

  /** Gives those of which the statuses say nothing. */
  private apply(asked: Watched[], statuses: JobStatus[]): Watched[] {
    const known = new Map<string, JobStatus>();
    for (const status of statuses) {
      for (const array of [status.jobId, status.name]) known.set(`${array}_${status.index}`, status);
    }
    return asked.filter((watched) => {
      const { array, index, entry } = watched.job;
      const status = known.get(`${array?.jobId ?? array?.name}_${index}`);
      if (!array || !status) return true;
      array.jobId ??= status.jobId;
      if (FINAL.test(status.state)) watched.final = { state: status.state, at: Date.now() };
      else if (status.state === "PENDING" && STUCK.test(status.reason)) {
        this.notice(
          `Slurm holds jobs of the step "${entry.step}" for a reason that waiting may not mend: ${status.reason}.`,
        );
      }
      return false;
    });
  }
}
