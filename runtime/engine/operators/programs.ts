import { hostname } from "node:os";
import { isDeepStrictEqual } from "node:util";
import { preview } from "../../codec/json.ts";
import type { Edges } from "../../codec/lineage-chunk.ts";
import { decodeValue, encodeValue } from "../../codec/single-value.ts";
import { describeGroup, FileGroup, groupFrom } from "../../files/file-group.ts";
import { formatElementId } from "../../model/element-id.ts";
import type { ReuseRecord, TaskRecord } from "../../model/records.ts";
import { asIfFresh } from "../../programs/as-if-fresh.ts";
import { Attempt } from "../../programs/attempt.ts";
import { collectOutput, leftOutNotice } from "../../programs/collect-output.ts";
import { largeContents } from "../../programs/directory/input-links.ts";
import { keyOf } from "../../programs/identity.ts";
import type { AttemptStart, FinishedProgram, JobClient, Outcome, Verdict } from "../../programs/job.ts";
import type { StreamName } from "../../programs/launchers/launcher.ts";
import { type PreparedJob, prepareJob } from "../../programs/prepare-job.ts";
import type { Program } from "../../programs/program.ts";
import { resourcesOf } from "../../programs/resources.ts";
import { errorRecord } from "../error-record.ts";
import type { ElementWork, FlowElement, Made } from "../task/flow-element.ts";
import { keepFailure, withDebugAdvice } from "../task/keep-failure.ts";
import type { StepScope } from "../task/scope.ts";
import { TaskLog } from "../task/task-log.ts";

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
    const leave = await ready.pass();
    try {
      if (scope.halted) return undefined;
      const about = step.program ?? { id: step.id, name: step.name, depth: 0, parts: [], notReusable: undefined };
      const prepared = await prepareJob(program, about, value, shared, setting);
      await contents.keep([value]);
      return await new JobOwner(prepared, element, scope, leave).run(shared, outputs);
    } finally {
      leave();
    }
  };
}

/** The task's side of one job: it reads the program's output, collects its files and writes its records. */
class JobOwner implements JobClient {
  private readonly prepared: PreparedJob;
  private readonly element: FlowElement;
  private readonly scope: StepScope;
  private readonly onAdmitted: () => void;
  private readonly key: string;
  /** One for each attempt, by id. */
  private readonly records = new Map<string, { record: TaskRecord; reuse?: ReuseRecord }>();
  private input: string | undefined;
  private attempt: Attempt | undefined;
  private log: TaskLog | undefined;
  private result: { group: FileGroup; record: TaskRecord; reuse?: ReuseRecord } | undefined;

  constructor(prepared: PreparedJob, element: FlowElement, scope: StepScope, onAdmitted: () => void) {
    this.prepared = prepared;
    this.element = element;
    this.scope = scope;
    this.onAdmitted = onAdmitted;
    this.key = keyOf(prepared.job.identity);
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
      const { attempt } = this;
      if (attempt === undefined) throw error;
      const program = { ...attempt.unstarted(), ...this.log?.end({ exitCode: null }) };
      this.fail({ ...this.running(attempt.start), endedAt: now(), program }, error, true);
    }
    if (task.setting.dryRun && this.result === undefined) scope.lose(input);
    if (this.result === undefined) return undefined;
    const { group, record, reuse } = this.result;
    const batch: Made["batch"] = (ordinal) => {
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
    this.attempt = new Attempt(job, options, start, this.scope.task.host.cancel);
    const record = this.running(start);
    if (this.log?.id !== record.id) this.log = new TaskLog(this.scope.task, record, options.encoding);
    else this.log.restart();
    this.note({ ...record, command: job.facts.command });
  }

  async output(stream: StreamName, bytes: Uint8Array): Promise<boolean> {
    this.log?.add(stream, bytes);
    return (await this.attempt?.read(stream, bytes)) ?? false;
  }

  async ended(outcome: Outcome): Promise<Verdict> {
    const { attempt, prepared } = this;
    const { contents, host } = this.scope.task;
    if (attempt === undefined) throw new Error("A program ended before it had started.");
    const { start } = attempt;
    const judgement = await attempt.judge(outcome);
    const { slurm, withdrawn } = outcome.ending;
    const program = { ...judgement.record, ...this.log?.end(judgement.record) };
    const record = { ...this.running(start), endedAt: outcome.at, program };
    if (slurm?.node) {
      const startedAt = Math.min(Date.parse(start.at) + (slurm.queuedMs ?? 0), Date.parse(outcome.at));
      Object.assign(record, { host: slurm.node, startedAt: new Date(startedAt).toISOString() });
    }
    if (withdrawn) {
      this.note({ ...record, status: "cancelled" });
      return { kind: "failed" };
    }
    try {
      if (judgement.kind === "failed") throw judgement.error;
      const { group, leftOut, bytes } = await collectOutput(prepared, outcome, contents, host.cancel);
      await contents.persist(describeGroup(group).entries);
      await contents.keep([group]);
      this.succeed(group, { ...record, status: "succeeded", program: { ...record.program, leftOut } });
      if (leftOut.length > 0) this.scope.notice(leftOutNotice(leftOut));
      const passedOn = largeContents([...describeGroup(group).entries, ...prepared.sharedEntries]);
      return { kind: "succeeded", bytes, passedOn };
    } catch (error) {
      const isFinal = start.last && !host.cancel.aborted;
      if (isFinal) program.failedDirectory = await keepFailure(prepared.job, outcome, this.scope.task);
      this.fail(record, isFinal ? withDebugAdvice(error, record, this.scope) : error, start.last);
      const again = !start.last && !host.cancel.aborted;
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
