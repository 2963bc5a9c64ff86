import { hostname } from "node:os";
import { preview } from "../../codec/json.ts";
import type { Edges } from "../../codec/lineage-chunk.ts";
import { decodeValue, encodeValue } from "../../codec/single-value.ts";
import { describeGroup, FileGroup } from "../../files/file-group.ts";
import { formatElementId } from "../../model/element-id.ts";
import type { ReuseRecord, TaskRecord } from "../../model/records.ts";
import { executeProgram } from "../../programs/execute-program.ts";
import { type Invocation, prepareProgram } from "../../programs/prepare-program.ts";
import type { Program } from "../../programs/program.ts";
import { errorRecord } from "../error-record.ts";
import { programKey } from "../resume-key.ts";
import { stagingOf } from "../stage.ts";
import type { Batch, Inputs, StepScope } from "../task/scope.ts";
import { Cores } from "./cores.ts";

const BRIEF_MS = 50;

interface Finished {
  group: FileGroup;
  input: FileGroup;
  ordinal: number;
  record: TaskRecord;
  reuse?: ReuseRecord;
}

/** Runs a program on each file group, several at once. The outputs keep the order of the inputs. */
export async function* runPrograms(program: Program, inputs: Inputs, scope: StepScope): AsyncGenerator<Batch> {
  const runner = new ProgramRunner(program, scope);
  const running: Promise<Finished | undefined>[] = [];
  const ahead = 8 * scope.task.setting.parallelism;
  try {
    for await (const { values, first } of inputs) {
      for (const [at, value] of values.entries()) {
        running.push(runner.run(value, first + at));
        if (running.length >= ahead) yield* runner.output(await running.shift());
      }
    }
    while (running.length > 0) yield* runner.output(await running.shift());
  } finally {
    if (running.length > 0) scope.cutShort();
    await Promise.all(running);
  }
}

class ProgramRunner {
  private readonly program: Program;
  private readonly scope: StepScope;
  private readonly shared: FileGroup | undefined;
  private readonly cores: Cores;
  private outputs = 0;

  constructor(program: Program, scope: StepScope) {
    this.program = program;
    this.scope = scope;
    this.cores = new Cores(scope.task.host);
    const { shared } = scope.step;
    this.shared = shared && (decodeValue(shared.bytes, scope.task.contents) as FileGroup);
  }

  /** Never rejects: a failure is noted in the scope. */
  async run(input: unknown, ordinal: number): Promise<Finished | undefined> {
    const { scope } = this;
    try {
      if (!(input instanceof FileGroup)) {
        throw new TypeError(`A program runs on file groups, and was given ${preview(input, 80)}.`);
      }
      if (scope.halted) return void scope.cutShort();
      const invocation = await prepareProgram(this.program, input, this.shared, scope.task.setting);
      const { definition } = scope.step;
      const key =
        definition && invocation.reuse ? programKey(definition, invocation.identity, input, this.shared) : undefined;
      const earlier = key && scope.task.task.reusing ? await this.reuse(key, input, ordinal) : undefined;
      return earlier ?? (await this.execute(invocation, key, ordinal));
    } catch (error) {
      return void scope.failOn(error, input, ordinal);
    }
  }

  *output(finished: Finished | undefined): Generator<Batch> {
    if (finished === undefined) return;
    const { group, input, ordinal, record, reuse } = finished;
    const { partition, step } = this.scope;
    this.note({ ...record, output: this.idOf(step.id, this.outputs++) }, reuse);
    const edges: Edges[] = [{ kind: "same", parent: 0, partition, first: ordinal }];
    if (step.shared) edges.push({ kind: "all", parent: 1, partition: step.shared.partition, first: 0, count: 1 });
    const given = [input, ...(this.shared ? [this.shared] : [])].flatMap((each) => describeGroup(each).entries);
    const inputContents = new Set(given.map((entry) => entry.contentId));
    const task = { task: record.id, command: record.program?.command ?? [], reused: record.status === "reused" };
    yield { values: [group], edges, program: { ...task, inputContents } };
  }

  private async reuse(key: string, input: FileGroup, ordinal: number): Promise<Finished | undefined> {
    const { host, contents, setting } = this.scope.task;
    const question = `${key}@${this.scope.step.id}:${this.scope.partition}:${ordinal}`;
    for (const { reuse, task } of await host.finishedPrograms(question)) {
      const group = decodeValue(Buffer.from(reuse.output ?? "", "base64"), contents) as FileGroup;
      // The bytes of this run's own tasks are in its workspace; those of another run must be in the repository.
      const own = reuse.runId === setting.runId;
      const { entries } = describeGroup(group);
      const present = own ? [] : await Promise.all(entries.map((entry) => contents.isPersisted(entry)));
      if (present.includes(false)) continue;
      const record: TaskRecord = { ...this.started(input, ordinal, 0), status: "reused", program: task.program };
      record.endedAt = record.startedAt;
      record.reusedFrom = task.reusedFrom ?? task.runId;
      record.reusedTask = task.reusedTask ?? `${task.step}/${task.id}`;
      return { group, input, ordinal, record, reuse: this.offer(key, group, record, reuse.output) };
    }
    return undefined;
  }

  private async execute(
    invocation: Invocation,
    key: string | undefined,
    ordinal: number,
  ): Promise<Finished | undefined> {
    const { scope } = this;
    const { host, contents, setting } = scope.task;
    const input = invocation.group;
    for (let retry = 0; ; retry++) {
      const { release, passOn } = await this.cores.take(invocation.cpus);
      if (scope.halted) {
        release();
        return void scope.cutShort();
      }
      const started = this.started(input, ordinal, retry);
      this.note({ ...started, command: invocation.command });
      const began = performance.now();
      // The next program starts while a brief one's files are collected. Others can wait for their turn at the driver.
      const onSuccess = (): void => (performance.now() - began < BRIEF_MS ? passOn() : undefined);
      const services = { contents, staging: stagingOf(setting), signal: host.cancel, onSuccess };
      const outcome = await executeProgram(invocation, services);
      const ended = { ...started, endedAt: new Date().toISOString(), program: outcome.record };
      if (outcome.kind === "succeeded") {
        release();
        await contents.persist(describeGroup(outcome.group).entries);
        await contents.keep([outcome.group]);
        const record: TaskRecord = { ...ended, status: "succeeded" };
        const reuse = key === undefined ? undefined : this.offer(key, outcome.group, record);
        this.note(record, reuse);
        return { group: outcome.group, input, ordinal, record, reuse };
      }
      const cancelled = host.cancel.aborted;
      this.note(
        cancelled
          ? { ...ended, status: "cancelled" }
          : { ...ended, status: "failed", error: errorRecord(outcome.error) },
      );
      const last = cancelled || retry >= invocation.retries;
      // The failure is noted while the cores are held, so that no other program starts in between.
      if (cancelled) scope.cutShort();
      else if (last) scope.failOn(outcome.error, input, ordinal);
      release();
      if (last) return undefined;
    }
  }

  private started(input: FileGroup, ordinal: number, retry: number): TaskRecord {
    const { partition, step, task } = this.scope;
    return {
      runId: task.setting.runId,
      step: step.id,
      id: `${partition}-${task.attempt}-${ordinal}-${retry}`,
      partition,
      attempt: task.host.attempt + retry,
      startedAt: new Date().toISOString(),
      host: hostname(),
      status: "running",
      group: input.name,
      input: this.idOf(step.parents[0], ordinal),
    };
  }

  /** An output that holds a secret is not offered, since the offer is stored. */
  private offer(key: string, group: FileGroup, task: TaskRecord, encoded?: string): ReuseRecord | undefined {
    if (this.scope.task.secrets.foundIn(group)) return undefined;
    const output = encoded ?? Buffer.from(encodeValue(group)).toString("base64");
    return { key, runId: task.runId, step: task.step, partition: task.partition, attempt: task.id, output };
  }

  private note(record: TaskRecord, reuse?: ReuseRecord): void {
    this.scope.task.pending.set(`${record.step}/${record.id}`, { kind: "task", record, reuse });
  }

  private idOf(step: number, ordinal: number): string {
    return formatElementId({ runId: this.scope.task.setting.runId, step, partition: this.scope.partition, ordinal });
  }
}
