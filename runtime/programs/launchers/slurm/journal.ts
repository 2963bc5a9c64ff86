/**
 * What the driver and the nodes tell each other, in `slurm/` of a run's workspace. It outlives a killed driver.
 *
 *   jobs/N/entry.json   what the job is; written before it is submitted
 *   jobs/N/job.sh       how to run it; it may hold secrets, and is deleted when the job starts
 *   jobs/N/claim/       made by the one task that runs the job, or by the driver to withdraw it
 *   jobs/N/taken-K      the workspace of the Kth run that took the job over
 *   jobs/N/{node,stdout,stderr,report}
 *   arrays/NAME         the jobs of an array; written before sbatch is called, and again with Slurm's id
 *   events/N.started, events/N.ended    in one folder, so that one listing tells of all jobs
 *   logs/ID_INDEX       what Slurm itself says about a task
 */

import * as fs from "node:fs";
import { basename, join } from "node:path";
import { hasCode, ifPresent, writeWhole } from "../../../disk/whole-file.ts";
import { namesIn } from "../../file-facts.ts";
import type { Launch } from "../launcher.ts";

const FORMAT = 1;
/** How long the jobs of a killed run wait for a run that takes them over. */
const KEPT_MS = 60 * 86_400_000;

export interface Entry {
  format: typeof FORMAT;
  key: string | undefined;
  step: string;
  request: string[];
  /** `links` tells which input each guarded file was. */
  launch: Pick<Launch, "file" | "stdout"> & { own: string; links: [identity: string, path: string][] };
  environment: { path: string | undefined; digests: Record<string, string> };
}

export interface JobArray {
  /** Unique, so that the array is found though sbatch's answer was lost. */
  name: string;
  jobs: number[];
  jobId?: string;
}

/** One job in the journal of this run or of a killed one. */
export class JournalJob {
  readonly journal: string;
  readonly id: number;
  readonly entry: Entry;
  array: JobArray | undefined;

  constructor(journal: string, id: number, entry: Entry) {
    this.journal = journal;
    this.id = id;
    this.entry = entry;
  }

  get folder(): string {
    return join(this.journal, "jobs", String(this.id));
  }

  get index(): number {
    return this.array?.jobs.indexOf(this.id) ?? 0;
  }

  /** As squeue shows it. */
  get slurmId(): string | undefined {
    const { jobId, jobs } = this.array ?? {};
    return jobId && jobs?.length !== 1 ? `${jobId}_${this.index}` : jobId;
  }

  get log(): string {
    return join(this.journal, "logs", this.slurmId ?? "none");
  }

  event(kind: "started" | "ended"): string {
    return join(this.journal, "events", `${this.id}.${kind}`);
  }

  /** True if the job had not started. It then never will. */
  withdraw(): boolean {
    return createsAnew(() => fs.mkdirSync(join(this.folder, "claim")));
  }

  /** False if a run that is not `gone` has taken the job already. */
  takeOver(workspace: string, isGone: (workspace: string) => boolean): boolean {
    for (let count = 1; ; count++) {
      const note = join(this.folder, `taken-${count}`);
      if (createsAnew(() => fs.symlinkSync(workspace, note))) return true;
      const taker = ifPresent(() => fs.readlinkSync(note));
      if (taker === undefined || !isGone(taker)) return false;
    }
  }

  /** What cannot be removed now goes with the workspace. */
  async remove(): Promise<void> {
    const remove = (path: string) => fs.promises.rm(path, { force: true, recursive: true });
    await remove(join(this.folder, "entry.json"));
    await Promise.allSettled([this.folder, this.event("started"), this.event("ended"), this.log].map(remove));
  }
}

export function journalOf(workspace: string): string {
  return join(workspace, "slurm");
}

export function createJournal(journal: string): void {
  for (const name of ["jobs", "arrays", "events", "logs"])
    fs.mkdirSync(join(journal, name), { recursive: true, mode: 0o700 });
}

export function addJob(
  journal: string,
  id: number,
  entry: Omit<Entry, "format">,
  script: (folder: string) => string,
): JournalJob {
  const job = new JournalJob(journal, id, { format: FORMAT, ...entry });
  fs.mkdirSync(job.folder);
  fs.writeFileSync(join(job.folder, "job.sh"), script(job.folder), { mode: 0o600 });
  writeWhole(job.folder, join(job.folder, "entry.json"), JSON.stringify(job.entry));
  return job;
}

export function noteArray(journal: string, array: JobArray): void {
  writeWhole(journal, join(journal, "arrays", array.name), JSON.stringify(array));
}

export function forgetArray(journal: string, { name }: JobArray): void {
  fs.rmSync(join(journal, "arrays", name), { force: true });
}

/** The jobs that a run had handed to sbatch and not yet collected. Another user's cannot be read, and are not listed. */
export function submittedJobs(workspace: string): JournalJob[] {
  const journal = journalOf(workspace);
  const jobs = new Map<number, JournalJob>();
  for (const name of namesIn(join(journal, "jobs"))) {
    const entry = readJson<Entry>(join(journal, "jobs", name, "entry.json"));
    if (entry?.format === FORMAT) jobs.set(Number(name), new JournalJob(journal, Number(name), entry));
  }
  for (const name of jobs.size > 0 ? namesIn(join(journal, "arrays")) : []) {
    const array = readJson<JobArray>(join(journal, "arrays", name));
    for (const job of array?.jobs.flatMap((id) => jobs.get(id) ?? []) ?? []) job.array = array;
  }
  return [...jobs.values()].filter(({ array }) => array !== undefined).sort((a, b) => a.id - b.id);
}

/** Whether a workspace must stay, though its run is dead. Another user's jobs cannot be seen, and may be there. */
export function holdsJobs(workspace: string): boolean {
  const journal = fs.statSync(journalOf(workspace), { throwIfNoEntry: false });
  if (!journal || Date.now() - journal.mtimeMs > KEPT_MS) return false;
  return journal.uid !== process.getuid?.() || submittedJobs(workspace).length > 0;
}

export function runOf({ journal }: JournalJob): string {
  return basename(join(journal, "..")).split("@")[0];
}

function readJson<Value>(path: string): Value | undefined {
  return ifPresent(() => JSON.parse(fs.readFileSync(path, "utf8")));
}

function createsAnew(create: () => void): boolean {
  try {
    create();
    return true;
  } catch (error) {
    if (hasCode(error, "EEXIST", "ENOENT")) return false;
    throw error;
  }
}
