import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { type Submitted, sbatch, scancel, squeue } from "./commands.ts";
import { forgetArray, type JobArray, type JournalJob, noteArray } from "./journal.ts";
import { arrayScript } from "./scripts.ts";

/** Jobs are gathered until none has come for this long, or the first has waited for `GATHER_MS`. */
const QUIET_MS = 150;
const GATHER_MS = 3000;
const BETWEEN_ROUNDS_MS = 1000;
/** Slurm's default MaxArraySize allows this many. */
const LARGEST_ARRAY = 1000;
const FIRST_PAUSE_MS = 2000;
const LONGEST_PAUSE_MS = 60_000;
/** For a controller that does not answer. */
const PATIENCE_MS = 3_600_000;

interface Waiting {
  job: JournalJob;
  signal: AbortSignal;
  done(refusal?: string): void;
}

/** Hands jobs to sbatch, as arrays, one call at a time. */
export class Submitter {
  private readonly journal: string;
  private readonly env: NodeJS.ProcessEnv;
  private readonly notice: (text: string) => void;
  private waiting: Waiting[] = [];
  private lastCameAt = 0;
  private largest = LARGEST_ARRAY;
  private working: Promise<void> | undefined;
  private calling: Promise<unknown> | undefined;
  private readonly closing = new AbortController();

  constructor(journal: string, env: NodeJS.ProcessEnv, notice: (text: string) => void) {
    this.journal = journal;
    this.env = env;
    this.notice = notice;
  }

  /** Gives Slurm's words if it refuses the job. It answers at once when the signal aborts. */
  submit(job: JournalJob, signal: AbortSignal): Promise<string | undefined> {
    return new Promise((done) => {
      signal.addEventListener("abort", () => done(undefined));
      this.waiting.push({ job, signal, done });
      this.lastCameAt = Date.now();
      this.working ??= this.work();
    });
  }

  /** A call that is under way may still make jobs, which must then be cancelled. */
  async close(): Promise<void> {
    this.closing.abort();
    if (this.calling) await Promise.race([this.working, sleep(3000, undefined, { ref: false })]);
  }

  private async work(): Promise<void> {
    while (this.waiting.length > 0 && !this.closing.signal.aborted) {
      const began = Date.now();
      while (Date.now() - this.lastCameAt < QUIET_MS && Date.now() - began < GATHER_MS) await sleep(QUIET_MS / 3);
      const alike = new Map<string, Waiting[]>();
      for (const each of this.waiting.splice(0)) {
        const kind = JSON.stringify([each.job.entry.step, each.job.entry.request]);
        alike.set(kind, [...(alike.get(kind) ?? []), each]);
      }
      for (const group of alike.values()) {
        await this.submitAll(group).catch((error) => {
          for (const { done } of group) done((error as Error).message);
        });
      }
      await this.pause(BETWEEN_ROUNDS_MS);
    }
    this.working = undefined;
  }

  private async submitAll(group: Waiting[]): Promise<void> {
    let rest = group;
    for (let pauseMs = FIRST_PAUSE_MS; ; ) {
      rest = rest.filter(({ signal }) => !signal.aborted);
      const members = rest.slice(0, this.largest);
      if (members.length === 0) return;
      const answer = await this.submitArray(members);
      if (answer.kind === "accepted") {
        rest = rest.slice(members.length);
        pauseMs = FIRST_PAUSE_MS;
      } else if (answer.kind !== "too many") {
        throw new Error(answer.message);
      } else if (members.length > 1) {
        this.largest = Math.ceil(members.length / 2);
      } else {
        // A limit on queued jobs lifts as they end. With none in the queue, it never will.
        if (!(await hasLiveJobs())) throw new Error(answer.message);
        this.notice(`Slurm takes no more jobs for now (${answer.message}). The others follow as there is room.`);
        await this.pause(pauseMs);
        pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS);
        this.largest = LARGEST_ARRAY / 100;
      }
    }
  }

  private async submitArray(members: Waiting[]): Promise<Submitted> {
    const { step, request } = members[0].job.entry;
    const name = `${step.replace(/[^\w-]+/g, "_").slice(0, 40)}.${randomBytes(5).toString("hex")}`;
    const array: JobArray = { name, jobs: members.map(({ job }) => job.id) };
    noteArray(this.journal, array);
    const answer = await this.insist(array, request, () => members.some(({ signal }) => !signal.aborted));
    if (answer.kind !== "accepted") {
      forgetArray(this.journal, array);
      return answer;
    }
    array.jobId = answer.jobId;
    for (const { job } of members) job.array = array;
    const unwanted = members.flatMap(({ job, signal }) => (signal.aborted && job.slurmId) || []);
    for (const { done } of members) done();
    if (unwanted.length > 0) await scancel(unwanted);
    if (unwanted.length < members.length) noteArray(this.journal, array);
    return answer;
  }

  /** A request that got no answer may have been accepted, so it is repeated only when the queue shows that it was not. */
  private async insist(array: JobArray, request: string[], isWanted: () => boolean): Promise<Submitted> {
    const many = array.jobs.length > 1;
    const own = [`--job-name=${array.name}`, `--chdir=${this.journal}`, "--export=ALL", "--no-requeue"];
    const files = ["output", "error"].map((stream) => `--${stream}=logs/${many ? "%A_%a" : "%j"}`);
    const args = [...request, ...own, ...files, ...(many ? [`--array=0-${array.jobs.length - 1}`] : [])];
    const submit = () => {
      const call = sbatch(args, arrayScript(this.journal, array.jobs), this.env);
      this.calling = call;
      return call;
    };
    const began = Date.now();
    let answer = await submit();
    for (let pauseMs = FIRST_PAUSE_MS; answer.kind === "unanswered" && Date.now() - began < PATIENCE_MS; pauseMs *= 2) {
      this.notice(`Slurm does not answer (${answer.message}). Rastro keeps trying, for up to an hour.`);
      await this.pause(Math.min(pauseMs, LONGEST_PAUSE_MS));
      if (this.closing.signal.aborted) break;
      const queued = await squeue().catch(() => undefined);
      const found = queued?.find(({ name }) => name === array.name);
      if (found) return { kind: "accepted", jobId: found.jobId };
      if (!isWanted()) break;
      if (queued) answer = await submit();
    }
    return answer;
  }

  private pause(ms: number): Promise<void> {
    return sleep(ms, undefined, { signal: this.closing.signal }).catch(() => {});
  }
}

async function hasLiveJobs(): Promise<boolean> {
  const jobs = await squeue().catch(() => undefined);
  // Those that have just ended count too: they may have held the limit a moment ago.
  return jobs === undefined || jobs.length > 0;
}
