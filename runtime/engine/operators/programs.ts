import { hostname } from "node:os";
import { isDeepStrictEqual } from "node:util";
import { programKey } from "../../cache/keys.ts";
import { preview } from "../../codec/json.ts";
import type { Edges } from "../../codec/lineage-chunk.ts";
import { decodeValue, encodeValue } from "../../codec/single-value.ts";
import { describeGroup, FileGroup, groupFrom, withOrigins } from "../../files/file-group.ts";
import { formatElementId } from "../../model/element-id.ts";
import type { ReuseRecord, TaskRecord } from "../../model/records.ts";
import { asIfFresh } from "../../programs/as-if-fresh.ts";
import { collectOutput } from "../../programs/directory/collect-output.ts";
import { largeContents } from "../../programs/directory/input-links.ts";
import { leftOutNotice } from "../../programs/directory/left-out.ts";
import type { AttemptStart, FinishedProgram, JobClient, Outcome, Verdict } from "../../programs/job.ts";
import { Attempt, unstarted } from "../../programs/launch/attempt.ts";
import type { StreamName } from "../../programs/launchers/launcher.ts";
import { withLinkedFiles } from "../../programs/observation/linked-files.ts";
import { type PreparedJob, prepareJob } from "../../programs/prepare/prepare-job.ts";
import type { Program } from "../../programs/program.ts";
import { resourcesOf } from "../../programs/resources.ts";
import { errorRecord } from "../error-record.ts";
import type { ElementWork, FlowElement, Made } from "../task/flow-element.ts";
import { keepFailure, withDebugAdvice } from "../task/keep-failure.ts";
import type { StepScope } from "../task/scope.ts";
import { TaskLog } from "../task/task-log.ts";
import { JobCallbacks } from "./job-callbacks.ts";

/** A step has this many jobs ready for each core, on each thread. More would only take memory while they wait. */
const READY_PER_CORE = 8;
const LEAST_READY = 64;

/** Makes a job of each file group, and gives it to the run's queue. */
export function programWork(program: Program, scope: StepScope): ElementWork {
  const { step, task } = scope;
  const { setting, contents } = task;
  const shared = (step.shared ?? []).map(({ bytes }) => decodeValue(bytes, contents) as FileGroup);
  const ready = scope.gate(Math.max(LEAST_READY, READY_PER_CORE * setting.parallelism));
  const outputs = { count: 0 };
  return async (element) => {
    const { value } = element;
    if (!(value instanceof FileGroup)) {
      throw new TypeError(`A program runs on file groups, and was given ${preview(value, 80)}.`);
    }
    const leave = await ready();
    try {
      if (scope.halted) return undefined;
      const about = step.program ?? { id: step.id, name: step.name, depth: 0, parts: [], notReusable: undefined };
      const prepare = () => prepareJob(program, about, value, shared, setting);
      const callbacks = new JobCallbacks(program, step.work, prepare);
      const prepared = await callbacks.during(prepare);
      await contents.keep([value]);
      return await new JobOwner(prepared, callbacks, element, scope, leave).run(shared, outputs);
    } finally {
      leave();
    }
  };
}

/** The task's side of one job: it reads the program's output, collects its files and writes its records. */
class JobOwner implements JobClient {
  private readonly prepared: PreparedJob;
  private readonly callbacks: JobCallbacks;
  private readonly element: FlowElement;
  private readonly scope: StepScope;
  private readonly onAdmitted: () => void;
  private readonly key: string;
  /** One for each attempt, by id. */
  private readonly records = new Map<string, { record: TaskRecord; reuse?: ReuseRecord }>();
  private input: string | undefined;
  /** The attempt that has started and not failed. Its listeners may take a moment to be made. */
  private attempt: { start: AttemptStart; reading: Promise<Attempt> } | undefined;
  private log: TaskLog | undefined;
  private result: { group: FileGroup; record: TaskRecord; reuse?: ReuseRecord } | undefined;

  constructor(
    prepared: PreparedJob,
    callbacks: JobCallbacks,
    element: FlowElement,
    scope: StepScope,
    onAdmitted: () => void,
  ) {
    this.prepared = prepared;
    this.callbacks = callbacks;
    this.element = element;
    this.scope = scope;
    this.onAdmitted = onAdmitted;
    this.key = programKey(prepared.job.identity);
    element.whenPlaced((ordinal) => {
      this.input = this.idOf(scope.step.parents[0], ordinal);
      for (const { record, reuse } of this.records.values()) this.note(record, reuse);
    });
  }

  /** `outputs` counts the step's elements in this task. */
  async run(shared: FileGroup[], outputs: { count: number }): Promise<Made | undefined> {
    const { key, scope, element } = this;
    const { partition, step, task } = scope;
    const { job, group: input } = this.prepared;
    const { again } = task.task;
    const search = {
      key,
      step: step.id,
      partition,
      attempt: task.attempt,
      place: element.trail,
      group: job.group,
      again,
    };
    try {
      await task.host.runJob(task.setting.resume || again ? { ...job, search } : job, this);
    } catch (error) {
      if (this.attempt === undefined) throw error;
      this.fail(this.unfinished(this.attempt.start), error, true);
    }
    // A halt may come between an attempt that was discarded and the one that was to replace it.
    if (this.attempt && !this.result) this.note({ ...this.unfinished(this.attempt.start), status: "cancelled" });
    if (task.setting.dryRun && this.result === undefined) scope.lose(input);
    if (this.result === undefined) return undefined;
    const { record, reuse } = this.result;
    const group = withOrigins(
      this.result.group,
      input,
      `${task.setting.runId} ${step.id} ${partition} ${element.trail}`,
    );
    const batch: Made["batch"] = (ordinal) => {
      this.callbacks.keepAdditions();
      this.note({ ...record, output: this.idOf(step.id, outputs.count++) }, reuse);
      const edges: Edges[] = [{ kind: "same", parent: 0, partition, first: ordinal }];
      for (const [at, each] of (step.shared ?? []).entries()) {
        edges.push({ kind: "all", parent: 1 + at, partition: each.partition, first: 0, count: 1 });
      }
      const given = [input, ...shared].flatMap((each) => describeGroup(each).entries);
      const made = { task: record.id, command: record.program?.command ?? [], reused: record.status === "reused" };
      return {
        values: [group],
        edges,
        program: { ...made, given: new Map(given.map((each) => [each.path, each.contentId])) },
      };
    };
    return { values: [group], batch };
  }

  async reuse({ reuse, task }: FinishedProgram): Promise<boolean> {
    const { contents, setting } = this.scope.task;
    const { directory } = this.prepared.job;
    const earlier = describeGroup(decodeValue(Buffer.from(reuse.output ?? "", "base64"), contents) as FileGroup);
    const files = asIfFresh(earlier.entries, directory.kind === "private" ? directory.inputs : []);
    const group = groupFrom({ ...earlier, entries: files }, contents);
    // The bytes of this run's own tasks are in its workspace; those of another run must be in the repository.
    const entries = reuse.runId === setting.runId ? [] : files;
    if ((await Promise.all(entries.map((entry) => contents.isPersisted(entry)))).includes(false)) return false;
    const at = now();
    const record: TaskRecord = {
      ...this.running({ number: 1, at, reasons: [] }),
      status: "reused",
      endedAt: at,
      program: task.program,
      reusedFrom: task.reusedFrom ?? task.runId,
      reusedTask: task.reusedTask ?? `${task.step}/${task.id}`,
    };
    this.succeed(group, record, isDeepStrictEqual(files, earlier.entries) ? reuse.output : undefined);
    return true;
  }

  started(start: AttemptStart): void {
    const { job, options } = this.prepared;
    this.onAdmitted();
    const { cancel } = this.scope.task.host;
    const reading = this.callbacks.begin(this.prepared, start).then((own) => new Attempt(job, own, start, cancel));
    // `output` and `ended` meet its failure.
    reading.catch(() => {});
    this.attempt = { start, reading };
    const record = this.running(start);
    if (this.log?.id !== record.id) this.log = new TaskLog(this.scope.task, record, options.encoding);
    else this.log.restart();
    this.note({ ...record, command: job.facts.command });
  }

  async output(stream: StreamName, bytes: Uint8Array): Promise<boolean> {
    this.log?.add(stream, bytes);
    const attempt = await this.attempt?.reading;
    return (await this.callbacks.during(() => attempt?.read(stream, bytes))) ?? false;
  }

  ended(outcome: Outcome): Promise<Verdict> {
    return this.callbacks.during(() => this.judge(outcome));
  }

  private async judge(outcome: Outcome): Promise<Verdict> {
    const attempt = await this.attempt?.reading;
    const { contents, host } = this.scope.task;
    if (attempt === undefined) throw new Error("A program ended before it had started.");
    const { start, options } = attempt;
    const prepared = { ...this.prepared, options };
    const judgement = await attempt.judge(outcome);
    const { slurm, withdrawn } = outcome.ending;
    const program = { ...judgement.record, ...this.log?.end(judgement.record) };
    const record = { ...this.running(start), endedAt: outcome.at, program };
    if (slurm?.node) {
      const startedAt = Math.min(Date.parse(start.at) + (slurm.queuedMs ?? 0), Date.parse(outcome.at));
      Object.assign(record, { host: slurm.node, startedAt: new Date(startedAt).toISOString() });
    }
    if (withdrawn) {
      this.attempt = undefined;
      this.note({ ...record, status: "cancelled" });
      return { kind: "failed" };
    }
    try {
      if (judgement.kind === "failed") throw judgement.error;
      await this.callbacks.finishReading();
      const { group, leftOut, linked, bytes } = await collectOutput(prepared, outcome, contents, host.cancel);
      await contents.persist(describeGroup(group).entries);
      await contents.keep([group]);
      this.succeed(group, {
        ...record,
        status: "succeeded",
        program: { ...withLinkedFiles(program, linked, prepared.job), leftOut },
      });
      if (leftOut.length > 0) this.scope.notice(leftOutNotice(leftOut));
      const passedOn = largeContents([...describeGroup(group).entries, ...prepared.sharedEntries]);
      return { kind: "succeeded", bytes, passedOn };
    } catch (error) {
      const last = start.last || outcome.changed !== undefined;
      const isFinal = last && !host.cancel.aborted;
      if (isFinal) program.failedDirectory = await keepFailure(prepared.job, outcome, this.scope.task);
      this.fail(record, isFinal ? withDebugAdvice(error, record, this.scope) : error, last);
      const again = !last && !host.cancel.aborted;
      return { kind: "failed", next: again ? resourcesOf(prepared.options, start.number + 1) : undefined };
    }
  }

  /** An output that holds a secret is not offered, since the offer is stored. */
  private succeed(group: FileGroup, record: TaskRecord, encoded?: string): void {
    const { runId, step, partition, id, reusedFrom = runId, reusedTask = `${step}/${id}` } = record;
    const offered = record.program?.notReusable === undefined && !this.scope.task.secrets.foundIn(group);
    const reuse = offered
      ? {
          ...{ key: this.key, runId, step, partition, attempt: id },
          output: encoded ?? Buffer.from(encodeValue(group)).toString("base64"),
          place: this.element.trail,
          origin: `${reusedFrom}/${reusedTask}`,
        }
      : undefined;
    this.result = { group, record, reuse };
    this.note(record, reuse);
  }

  private fail(record: TaskRecord, error: unknown, final: boolean): void {
    const cancelled = this.scope.task.host.cancel.aborted;
    this.attempt = undefined;
    this.note(
      cancelled ? { ...record, status: "cancelled" } : { ...record, status: "failed", error: errorRecord(error) },
    );
    if (final && !cancelled) this.element.fail(error);
  }

  private unfinished(start: AttemptStart): TaskRecord {
    const program = { ...unstarted(this.prepared.job, start), ...this.log?.end({ exitCode: null }) };
    return { ...this.running(start), endedAt: now(), program };
  }

  private running({ number, at, reasons }: Pick<AttemptStart, "number" | "at" | "reasons">): TaskRecord {
    const { partition, step, task } = this.scope;
    return {
      runId: task.setting.runId,
      step: step.id,
      id: `${partition}-${task.attempt}-${this.element.trail}-${number - 1}`,
      partition,
      attempt: task.host.attempt + number - 1,
      startedAt: at,
      host: hostname(),
      status: "running",
      group: this.prepared.job.group,
      ...(reasons.length > 0 && { reasons }),
    };
  }

  private note(record: TaskRecord, reuse?: ReuseRecord): void {
    this.records.set(record.id, { record, reuse });
    const report = { kind: "task", record: { ...record, input: this.input }, reuse } as const;
    this.scope.task.pending.set(`${record.step}/${record.id}`, report);
  }

  private idOf(step: number, ordinal: number): string {
    return formatElementId({ runId: this.scope.task.setting.runId, step, partition: this.scope.partition, ordinal });
  }
}

function now(): string {
  return new Date().toISOString();
}
