import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../../model/errors.ts";
import { scancel } from "./commands.ts";
import { type JournalJob, submittedJobs } from "./journal.ts";

const GATHER_MS = 20;

/** Cancels the jobs that are given at about the same time with one call. */
export class Canceller {
  private readonly notice: (text: string) => void;
  private gathered: { jobs: JournalJob[]; done: Promise<void> } | undefined;

  constructor(notice: (text: string) => void) {
    this.notice = notice;
  }

  cancel(job: JournalJob): Promise<void> {
    this.gathered ??= { jobs: [], done: sleep(GATHER_MS).then(() => this.flush()) };
    this.gathered.jobs.push(job);
    return this.gathered.done;
  }

  private async flush(): Promise<void> {
    const jobs = this.gathered?.jobs ?? [];
    this.gathered = undefined;
    const failure = await cancelJobs(jobs);
    if (failure !== undefined) this.notice(failure);
  }
}

/** Gives up the jobs in a dead run's workspace. False if it has none. */
export async function dropJobs(workspace: string): Promise<boolean> {
  const jobs = submittedJobs(workspace);
  for (const job of jobs) job.withdraw();
  const failure = await cancelJobs(jobs.filter((job) => !existsSync(job.event("ended"))));
  if (failure !== undefined) throw new InputError(failure);
  return jobs.length > 0;
}

/** Gives what to tell the user, if Slurm could not be reached. */
async function cancelJobs(jobs: JournalJob[]): Promise<string | undefined> {
  // Slurm gives an id out again in time, so the name goes with it. A whole array is one request to the controller.
  const arrays = new Map<string, JournalJob[]>();
  for (const job of jobs) if (job.array) arrays.set(job.array.name, [...(arrays.get(job.array.name) ?? []), job]);
  const calls = [...arrays].map(([name, members]) => {
    const isWhole = members.length === members[0].array?.jobs.length;
    return [
      `--name=${name}`,
      `--user=${process.getuid?.()}`,
      ...(isWhole ? [] : members.flatMap(({ slurmId }) => slurmId ?? [])),
    ];
  });
  const failure = (await Promise.all(calls.map(scancel))).find((each) => each !== undefined);
  if (failure === undefined) return undefined;
  return `Slurm could not cancel jobs (${failure}). Those that had not started will do nothing. To stop the rest: scancel ${[
    ...new Set(jobs.flatMap(({ slurmId }) => slurmId ?? [])),
  ].join(" ")}`;
}
