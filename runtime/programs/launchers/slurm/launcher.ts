import { copyFileSync, existsSync } from "node:fs";
import { join } from "node:path";
import { diskOf } from "../../../installation/machine.ts";
import type { Capacity } from "../../resources.ts";
import { type Ending, faulty, type Launch, type Launcher, type OutputSink, type Submission } from "../launcher.ts";
import { nativeLauncherPath } from "../local/native-protocol.ts";
import { Canceller } from "./cancel.ts";
import { submissionEnvironment } from "./commands.ts";
import { followJob } from "./follow-job.ts";
import { followOutput, placeOf } from "./job-files.ts";
import { addJob, createJournal, type JournalJob, journalOf, runOf } from "./journal.ts";
import { jobScript } from "./scripts.ts";
import { Submitter } from "./submitter.ts";
import { asOwnEnding, describeLaunch, Leftovers, moveResults, type Neighbours } from "./take-over.ts";
import { Watcher } from "./watcher.ts";

const DEFAULT_MAX_JOBS = 500;
/** NFS may go on believing what it knows of a folder for 60 s. */
const PACE = { local: { tickMs: 100, lagMs: 3000 }, network: { tickMs: 500, lagMs: 120_000 } };
/** For cancelled programs to end before their directories are removed. */
const STOPPING_MS = 500;
const WITHDRAWN = Symbol("withdrawn");

export interface SlurmSetting {
  workspace: string;
  neighbours: Neighbours;
  /** How many jobs may be queued or running at once. */
  maxJobs?: number;
  onNotice(text: string): void;
}

/** One launch, and the Slurm job that runs it, once there is one. */
interface Underway {
  launch: Launch;
  sink: OutputSink;
  signal: AbortSignal;
  job?: JournalJob;
}

/** Runs each program as a Slurm job. The workspace must be on a disk that the nodes share. */
export class SlurmLauncher implements Launcher {
  readonly capacity: Capacity;
  readonly outlivesRun = true;
  private readonly journal: string;
  private readonly env = submissionEnvironment();
  private readonly lagMs: number;
  private readonly leftovers: Leftovers;
  private readonly submitter: Submitter;
  private readonly watcher: Watcher;
  private readonly canceller: Canceller;
  private readonly notice: (text: string) => void;
  private jobs = 0;

  constructor({ workspace, neighbours, maxJobs = DEFAULT_MAX_JOBS, onNotice }: SlurmSetting) {
    this.capacity = { cpus: Number.POSITIVE_INFINITY, memoryBytes: Number.POSITIVE_INFINITY, jobs: maxJobs };
    const told = new Set<string>();
    this.notice = (text) => void (told.has(text) || (told.add(text) && onNotice(text)));
    const pace = PACE[diskOf(workspace).kind === "local" ? "local" : "network"];
    this.lagMs = pace.lagMs;
    this.journal = journalOf(workspace);
    this.leftovers = new Leftovers(workspace, neighbours);
    this.submitter = new Submitter(this.journal, this.env, this.notice);
    this.watcher = new Watcher(pace.tickMs, this.notice);
    this.canceller = new Canceller(this.notice);
    createJournal(this.journal);
    // The nodes may not see the package, and it may be upgraded while jobs wait.
    const native = nativeLauncherPath();
    if (native && existsSync(native)) copyFileSync(native, this.nativeCopy);
  }

  async whyNotTraced(): Promise<string | undefined> {
    return existsSync(this.nativeCopy) ? undefined : "the native launcher is not built for this machine";
  }

  submit(launch: Launch, sink: OutputSink): Submission {
    const stopping = new AbortController();
    const underway: Underway = { launch, sink, signal: stopping.signal };
    const ending = this.run(underway).catch((error) => faulty((error as Error).message));
    const withdraw = () => void ((underway.job?.withdraw() ?? true) && stopping.abort(WITHDRAWN));
    return { wait: () => ending, cancel: () => stopping.abort(), withdraw };
  }

  async close(): Promise<void> {
    await this.submitter.close();
    for (const run of new Set(this.leftovers.remaining().map(runOf))) {
      this.notice(
        `The killed run ${run} has left Slurm jobs. --resume takes over those that fit, and "rastro rm ${run}" cancels them.`,
      );
    }
  }

  private get nativeCopy(): string {
    return join(this.journal, "rastro-launcher");
  }

  private async run(underway: Underway): Promise<Ending> {
    const { launch, sink, signal } = underway;
    const left = launch.work?.takesOver ? this.leftovers.take(launch.work.id) : undefined;
    underway.job = left;
    const taken = left && (await this.takeOver(left, launch, sink, signal).finally(() => left.remove()));
    if (taken) return taken;
    const entry = {
      key: launch.work?.id,
      step: launch.name ?? "rastro",
      request: requestOf(launch),
      ...describeLaunch(launch),
    };
    const job = addJob(this.journal, ++this.jobs, entry, (folder) =>
      jobScript(launch, folder, this.nativeCopy, this.env),
    );
    underway.job = job;
    try {
      const refusal = signal.aborted ? undefined : await this.submitter.submit(job, signal);
      if (refusal !== undefined) return { ...faulty(refusal), verdict: `was refused by Slurm: ${refusal}` };
      return await this.follow(job, launch, sink, signal);
    } finally {
      job.withdraw();
      await job.remove();
    }
  }

  /** Gives nothing if the job must be submitted anew. */
  private async takeOver(
    job: JournalJob,
    launch: Launch,
    sink: OutputSink,
    signal: AbortSignal,
  ): Promise<Ending | undefined> {
    // The driver may have been stopped just to ask for another partition, or for more memory.
    const asksTheSame = JSON.stringify(job.entry.request) === JSON.stringify(requestOf(launch));
    if (!asksTheSame && job.withdraw()) return void (await this.canceller.cancel(job));
    this.notice(`Taking over the Slurm jobs of the killed run ${runOf(job)}.`);
    const hadEnded = existsSync(job.event("ended"));
    // Its output is held back until it is known to count.
    const ending = await this.follow(job, launch, async () => {}, signal);
    if (signal.aborted) return ending;
    const succeeded =
      ending.exitCode !== null && !ending.timedOut && (launch.successCodes ?? [0]).includes(ending.exitCode);
    const failedHere = !succeeded && ending.exitCode !== null && asksTheSame && !hadEnded;
    if (!(succeeded || failedHere)) return undefined;
    await followOutput(job, sink)();
    await moveResults(job.entry.launch, launch);
    return asOwnEnding(ending, job, launch, this.journal);
  }

  private async follow(job: JournalJob, launch: Launch, sink: OutputSink, signal: AbortSignal): Promise<Ending> {
    const { watcher, lagMs } = this;
    const watched = watcher.add(job);
    try {
      const ending = await followJob({ watched, watcher, launch, signal, lagMs }, sink);
      if (ending) return { ...ending, slurm: placeOf(job) };
      const withdrawn = signal.reason === WITHDRAWN;
      const hadStarted = !withdrawn && !job.withdraw();
      await this.canceller.cancel(job);
      for (const since = Date.now(); hadStarted && !watched.ended && Date.now() - since < STOPPING_MS; )
        await watcher.tick();
      return { ...faulty("it was cancelled"), withdrawn, slurm: placeOf(job) };
    } finally {
      watcher.delete(watched);
    }
  }
}

/** What a job asks of Slurm. Jobs of one step that ask the same go into one array. */
function requestOf({ resources, timeoutMs, slurm = {} }: Launch): string[] {
  const flags = {
    nodes: 1,
    ntasks: 1,
    "cpus-per-task": resources.cpus,
    mem: resources.memoryBytes && `${Math.ceil(resources.memoryBytes / 2 ** 20)}M`,
    time: timeoutMs && Math.ceil(timeoutMs / 60_000),
    partition: slurm.partition,
    account: slurm.account,
    qos: slurm.qos,
    gres: slurm.gpus && `gpu:${slurm.gpus}`,
  };
  return [
    ...Object.entries(flags).flatMap(([name, value]) => (value ? `--${name}=${value}` : [])),
    ...(slurm.args ?? []),
  ];
}
