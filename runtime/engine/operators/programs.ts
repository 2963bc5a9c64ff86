import { programKey } from "../../cache/keys.ts";
import type { Cacheable } from "../../cache/run-cache.ts";
import { preview } from "../../codec/json.ts";
import type { Edges } from "../../codec/lineage-chunk.ts";
import { decodeValue, encodeValue } from "../../codec/single-value.ts";
import { describeGroup, FileGroup, groupFrom, withOrigins } from "../../files/file-group.ts";
import { formatElementId } from "../../model/element-id.ts";
import type { TaskRecord } from "../../model/records.ts";
import { asIfFresh } from "../../programs/as-if-fresh.ts";
import { collectOutput } from "../../programs/directory/collect-output.ts";
import { largeContents } from "../../programs/directory/input-links.ts";
import { leftOutNotice } from "../../programs/directory/left-out.ts";
import type { AttemptStart, FinishedProgram, Outcome, Verdict } from "../../programs/job.ts";
import type { StreamName } from "../../programs/launchers/launcher.ts";
import { withLinkedFiles } from "../../programs/observation/linked-files.ts";
import type { ProgramOptions } from "../../programs/options.ts";
import { type PreparedJob, prepareJob } from "../../programs/prepare/prepare-job.ts";
import { type PreparedProgram, prepareProgram } from "../../programs/prepare/prepare-program.ts";
import type { Program } from "../../programs/program.ts";
import type { StageStep } from "../stage.ts";
import type { ElementWork, FlowElement, Made } from "../task/flow-element.ts";
import { type Finished, JobOwner } from "../task/job-owner.ts";
import type { StepScope } from "../task/scope.ts";
import { JobCallbacks } from "./job-callbacks.ts";

/** A step has this many jobs ready for each core, on each thread. More would only take memory while they wait. */
const READY_PER_CORE = 8;
const LEAST_READY = 64;

/** The tasks of a stage that run on one thread have the same object for a step, and so prepare it once. */
const preparedSteps = new WeakMap<StageStep, Promise<PreparedProgram>>();

/** Makes a job of each file group, and gives it to the run's queue. */
export function programWork(program: Program, scope: StepScope): ElementWork {
  const { step, task } = scope;
  const { setting, contents } = task;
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
      const common = await preparedOnce(program, scope);
      const prepare = () => prepareJob(common, program, value);
      const callbacks = new JobCallbacks(program, step.work, prepare);
      const prepared = await callbacks.during(prepare);
      await contents.keep([value]);
      return await new GroupJobOwner(prepared, callbacks, element, scope, leave).run(common.shared, outputs);
    } finally {
      leave();
    }
  };
}

function preparedOnce(program: Program, { step, task }: StepScope): Promise<PreparedProgram> {
  let prepared = preparedSteps.get(step);
  if (prepared === undefined) {
    const about = step.program ?? { id: step.id, name: step.name, depth: 0, parts: [], notReusable: undefined };
    const shared = (step.shared ?? []).map(({ bytes }) => decodeValue(bytes, task.contents) as FileGroup);
    prepared = prepareProgram(program, about, shared, task.setting);
    preparedSteps.set(step, prepared);
  }
  return prepared;
}

/** Owns the job of one file group, and makes the next group of its files. */
class GroupJobOwner extends JobOwner {
  private readonly prepared: PreparedJob;
  private readonly callbacks: JobCallbacks;
  private readonly element: FlowElement;
  private readonly onAdmitted: () => void;
  private readonly key: string;
  /** One for each attempt, by id. */
  private readonly records = new Map<string, { record: TaskRecord; cache?: Cacheable }>();
  private input: string | undefined;
  private result: { group: FileGroup; record: TaskRecord; cache?: Cacheable } | undefined;

  constructor(
    prepared: PreparedJob,
    callbacks: JobCallbacks,
    element: FlowElement,
    scope: StepScope,
    onAdmitted: () => void,
  ) {
    const { partition, step, task } = scope;
    const { job } = prepared;
    const key = programKey(job.identity);
    const { again } = task;
    const search = {
      key,
      step: step.id,
      partition,
      attempt: task.attempt,
      place: element.trail,
      group: job.group,
      again,
    };
    super(task.setting.resume || again ? { ...job, search } : job, scope);
    this.prepared = prepared;
    this.callbacks = callbacks;
    this.element = element;
    this.onAdmitted = onAdmitted;
    this.key = key;
    element.whenPlaced((ordinal) => {
      this.input = this.idOf(scope.step.parents[0], ordinal);
      for (const { record, cache } of this.records.values()) this.note(record, cache);
    });
  }

  /** `outputs` counts the step's elements in this task. */
  async run(shared: readonly FileGroup[], outputs: { count: number }): Promise<Made | undefined> {
    const { scope, element } = this;
    const { partition, step, task } = scope;
    const { group: input } = this.prepared;
    await this.submit();
    if (task.setting.dryRun && this.result === undefined) scope.lose(input);
    if (this.result === undefined) return undefined;
    const { record, cache } = this.result;
    const group = withOrigins(
      this.result.group,
      input,
      `${task.setting.runId} ${step.id} ${partition} ${element.trail}`,
    );
    const batch: Made["batch"] = (ordinal) => {
      this.callbacks.keepAdditions();
      this.note({ ...record, output: this.idOf(step.id, outputs.count++) }, cache);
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

  override async reuse({ entry }: FinishedProgram): Promise<boolean> {
    const { contents, setting } = this.scope.task;
    const { directory } = this.prepared.job;
    const earlier = describeGroup(decodeValue(Buffer.from(entry.result.output, "base64"), contents) as FileGroup);
    const files = asIfFresh(earlier.entries, directory.kind === "private" ? directory.inputs : []);
    const group = groupFrom({ ...earlier, entries: files }, contents);
    // The bytes of this run's own tasks are in its workspace; those of another run must be in the repository.
    const entries = entry.runId === setting.runId ? [] : files;
    if ((await Promise.all(entries.map((file) => contents.isPersisted(file)))).includes(false)) return false;
    const at = new Date().toISOString();
    const record: TaskRecord = {
      ...this.running({ number: 1, at, reasons: [] }),
      status: "reused",
      endedAt: at,
      program: entry.result.program,
      reusedFrom: entry.runId,
      reusedTask: `${entry.step}/${entry.task}`,
    };
    this.succeed(group, record);
    return true;
  }

  override output(stream: StreamName, bytes: Uint8Array): Promise<boolean> {
    return this.callbacks.during(() => super.output(stream, bytes));
  }

  override ended(outcome: Outcome): Promise<Verdict> {
    return this.callbacks.during(() => super.ended(outcome));
  }

  protected nameOf(number: number): Pick<TaskRecord, "id" | "group"> {
    const { partition, task } = this.scope;
    return { id: `${partition}-${task.attempt}-${this.element.trail}-${number - 1}`, group: this.job.group };
  }

  protected begin(start: AttemptStart): Promise<ProgramOptions> {
    this.onAdmitted();
    return this.callbacks.begin(this.prepared, start);
  }

  protected async collect(record: Finished, outcome: Outcome, options: ProgramOptions): Promise<Verdict> {
    const { contents, host } = this.scope.task;
    const prepared = { ...this.prepared, options };
    await this.callbacks.finishReading();
    const { group, leftOut, linked, bytes } = await collectOutput(prepared, outcome, contents, host.cancel);
    await contents.persist(describeGroup(group).entries);
    await contents.keep([group]);
    this.succeed(group, { ...record, program: { ...withLinkedFiles(record.program, linked, prepared.job), leftOut } });
    if (leftOut.length > 0) this.scope.notice(leftOutNotice(leftOut));
    const passedOn = largeContents([...describeGroup(group).entries, ...prepared.sharedEntries]);
    return { kind: "succeeded", bytes, passedOn };
  }

  protected giveUp(error: unknown): void {
    this.element.fail(error);
  }

  /** An output that holds a secret is not cached, since the cache is stored. */
  private succeed(group: FileGroup, record: TaskRecord): void {
    const { step, partition, status, program } = record;
    const isCached = program?.notReusable === undefined && !this.scope.task.secrets.foundIn(group);
    const output = isCached && status !== "reused" ? Buffer.from(encodeValue(group)).toString("base64") : undefined;
    const cache = isCached ? { key: this.key, step, partition, place: this.element.trail, output } : undefined;
    this.result = { group, record, cache };
    this.note(record, cache);
  }

  protected override note(record: TaskRecord, cache?: Cacheable): void {
    this.records.set(record.id, { record, cache });
    const report = { kind: "task", record: { ...record, input: this.input }, cache } as const;
    this.scope.task.pending.set(`${record.step}/${record.id}`, report);
  }

  private idOf(step: number, ordinal: number): string {
    return formatElementId({ runId: this.scope.task.setting.runId, step, partition: this.scope.partition, ordinal });
  }
}
