import { hostname } from "node:os";
import type { ProgramRecord, TaskRecord } from "../../model/records.ts";
import type { AttemptStart, FinishedProgram, JobClient, Outcome, ProgramJob, Verdict } from "../../programs/job.ts";
import { AttemptReader, unstarted } from "../../programs/launch/attempt-reader.ts";
import type { StreamName } from "../../programs/launchers/launcher.ts";
import type { ProgramOptions } from "../../programs/options.ts";
import { resourcesOf } from "../../programs/resources.ts";
import { errorRecord } from "../error-record.ts";
import { keepFailure, withDebugAdvice } from "./keep-failure.ts";
import type { StepScope } from "./scope.ts";
import { TaskLog } from "./task-log.ts";

const HOST = hostname();

/**
 * The task's side of one job: it reads what the program prints, and writes a record for each attempt. A subclass says
 * what the job gives: a file group, or the lines of `pipe`.
 */
export abstract class JobOwner implements JobClient {
  protected readonly job: ProgramJob;
  protected readonly scope: StepScope;
  protected readonly logged: StreamName[] = ["stdout", "stderr"];
  /** The attempt that has started and not ended. Its listeners may take a moment to be made. */
  private attempt: { start: AttemptStart; reading: Promise<AttemptReader> } | undefined;
  private log: TaskLog | undefined;

  constructor(job: ProgramJob, scope: StepScope) {
    this.job = job;
    this.scope = scope;
  }

  /** What the record of an attempt is known by. Attempts count from 1. */
  protected abstract nameOf(number: number): Pick<TaskRecord, "id" | "group">;
  /** The options, with their listeners, that an attempt is to use. */
  protected abstract begin(start: AttemptStart): Promise<ProgramOptions>;
  /** Takes what a program that succeeded has made, and notes the record. If it throws, the attempt has failed. */
  protected abstract collect(record: Finished, outcome: Outcome, options: ProgramOptions): Promise<Verdict>;
  /** The last attempt has failed. */
  protected abstract giveUp(error: unknown): void;

  /** Gives the job to the queue, and waits until it has heard the last of it. */
  async submit(): Promise<void> {
    try {
      await this.scope.task.host.runJob(this.job, this);
    } catch (error) {
      if (this.attempt === undefined) throw error;
      this.fail(this.unfinished(this.attempt.start), error, true);
    }
    // A halt may come between an attempt that was discarded and the one that was to replace it.
    if (this.attempt) this.note({ ...this.unfinished(this.attempt.start), status: "cancelled" });
  }

  async reuse(_earlier: FinishedProgram): Promise<boolean> {
    return false;
  }

  started(start: AttemptStart): void {
    const { job, scope } = this;
    const reading = this.begin(start).then((options) => new AttemptReader(job, options, start, scope.task.host.cancel));
    // `output` and `ended` meet its failure.
    reading.catch(() => {});
    this.attempt = { start, reading };
    const record = this.running(start);
    if (this.log?.id !== record.id) this.log = new TaskLog(scope.task, record, job.options.encoding);
    else this.log.restart();
    this.note({ ...record, command: job.facts.command });
  }

  async output(stream: StreamName, bytes: Uint8Array): Promise<boolean> {
    if (this.logged.includes(stream)) this.log?.add(stream, bytes);
    const reader = await this.attempt?.reading;
    return (await reader?.read(stream, bytes)) ?? false;
  }

  async ended(outcome: Outcome): Promise<Verdict> {
    const reader = await this.attempt?.reading;
    if (reader === undefined) throw new Error("A program ended before it had started.");
    const { start, options } = reader;
    const { task } = this.scope;
    const judgement = await reader.judge(outcome);
    const program = { ...judgement.record, ...this.log?.end(judgement.record) };
    const record = { ...this.running(start), ...onNode(start, outcome), endedAt: outcome.at, program };
    if (outcome.ending.withdrawn) {
      this.attempt = undefined;
      this.note({ ...record, status: "cancelled" });
      return { kind: "failed" };
    }
    try {
      if (judgement.kind === "failed") throw judgement.error;
      const verdict = await this.collect({ ...record, status: "succeeded" }, outcome, options);
      this.attempt = undefined;
      return verdict;
    } catch (error) {
      const last = start.last || outcome.changed !== undefined;
      const isFinal = last && !task.host.cancel.aborted;
      if (isFinal) program.failedDirectory = await keepFailure(this.job, outcome, task);
      this.fail(record, isFinal ? withDebugAdvice(error, record, this.scope) : error, last);
      const again = !last && !task.host.cancel.aborted;
      return { kind: "failed", next: again ? resourcesOf(options, start.number + 1) : undefined };
    }
  }

  protected note(record: TaskRecord): void {
    this.scope.task.pending.set(`${record.step}/${record.id}`, { kind: "task", record });
  }

  protected running({ number, at, reasons }: Pick<AttemptStart, "number" | "at" | "reasons">): TaskRecord {
    const { partition, step, task } = this.scope;
    return {
      runId: task.setting.runId,
      step: step.id,
      ...this.nameOf(number),
      partition,
      attempt: task.host.attempt + number - 1,
      startedAt: at,
      host: HOST,
      status: "running",
      ...(reasons.length > 0 && { reasons }),
    };
  }

  private fail(record: TaskRecord, error: unknown, final: boolean): void {
    const cancelled = this.scope.task.host.cancel.aborted;
    this.attempt = undefined;
    this.note(
      cancelled ? { ...record, status: "cancelled" } : { ...record, status: "failed", error: errorRecord(error) },
    );
    if (final && !cancelled) this.giveUp(error);
  }

  private unfinished(start: AttemptStart): TaskRecord {
    const program = { ...unstarted(this.job, start), ...this.log?.end({ exitCode: null }) };
    return { ...this.running(start), endedAt: new Date().toISOString(), program };
  }
}

export type Finished = TaskRecord & { program: ProgramRecord };

/** A program that a scheduler ran has its node as its host, and starts when its wait there is over. */
function onNode(start: AttemptStart, { at, ending: { slurm } }: Outcome): Partial<TaskRecord> {
  if (!slurm?.node) return {};
  const startedAt = Math.min(Date.parse(start.at) + (slurm.queuedMs ?? 0), Date.parse(at));
  return { host: slurm.node, startedAt: new Date(startedAt).toISOString() };
}
