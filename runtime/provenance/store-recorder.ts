import { isDeepStrictEqual } from "node:util";
import { RunCache } from "../cache/run-cache.ts";
import type { EarlierRuns, Recorder } from "../engine/driver/recorder.ts";
import { MASK, Secrets } from "../engine/secrets.ts";
import type { LogReport, Report } from "../engine/stage.ts";
import type { Contents } from "../files/contents.ts";
import { isFileUse, located, type Observation } from "../model/observations.ts";
import type { ActionRecord, PartitionRecord, RunRecord, StepRecord, TaskRecord } from "../model/records.ts";
import { isSecretVariable } from "../model/secrets.ts";
import { entryOf } from "../stores/pointers.ts";
import type { Store, Write } from "../stores/store.ts";
import { BroughtInputs } from "./brought-inputs.ts";
import { chunkWrites } from "./chunk-writes.ts";
import { FileRecorder } from "./file-recorder.ts";
import { HEARTBEAT_MS } from "./liveness.ts";
import { logPieceWrite } from "./log-pieces.ts";
import { ObservationRecorder } from "./observation-recorder.ts";
import { ProjectKeeper } from "./project-keeper.ts";
import { planKey } from "./run-reader.ts";
import { ScriptKeeper } from "./script-keeper.ts";
import { type Step, summarizeSteps } from "./step-summary.ts";
import { StoredRuns } from "./stored-runs.ts";
import { WithheldFiles } from "./withheld-files.ts";
import { WriteQueue } from "./write-queue.ts";

const NOTICES_PER_STEP = 3;

export interface RecorderSetting {
  store: Store;
  contents: Contents;
  secrets: readonly string[];
  onNotice(text: string): void;
}

/** Writes one run's record. Every record passes through `write`, which masks the secrets. */
export class StoreRecorder implements Recorder {
  /** What the run asks of those before it. */
  readonly earlier: EarlierRuns;
  private readonly run: RunRecord;
  private readonly setting: RecorderSetting;
  private readonly queue: WriteQueue;
  private readonly files: FileRecorder;
  private readonly withheld: WithheldFiles;
  private readonly scripts: ScriptKeeper;
  private readonly project: ProjectKeeper;
  private readonly observations: ObservationRecorder;
  private readonly cache: RunCache;
  private readonly toldUnobserved = new Set<string>();
  private readonly definitions = new Set<string>();
  private readonly heartbeat: NodeJS.Timeout;
  private readonly brought = new Map<number, BroughtInputs>();
  private readonly stepNotices = new Map<number, Set<string>>();
  private readonly steps = new Map<number, StepRecord>();
  private readonly partitions = new Map<number, Map<number, PartitionRecord>>();
  /** For each step and partition, the attempts that have typed rows, and the name that they went under. */
  private readonly rowAttempts = new Map<string, Map<string, string>>();

  constructor(run: RunRecord, setting: RecorderSetting) {
    this.run = run;
    this.setting = setting;
    this.queue = new WriteQueue(setting.store);
    this.withheld = new WithheldFiles(run, setting);
    this.files = new FileRecorder(run, setting.contents, (record) => {
      if (record.secret) this.withheld.name([record]);
      if (run.provenance) this.write({ kind: "file", record });
    });
    this.scripts = new ScriptKeeper(run, setting.contents);
    this.project = new ProjectKeeper(run, setting.contents.secretFiles);
    this.observations = new ObservationRecorder(setting.store, run.runId, (write) => this.queue.push(write));
    const { store } = setting;
    this.cache = new RunCache(
      { get: (keys) => store.cached(keys), put: (record) => this.queue.push({ kind: "cache", record }) },
      run,
    );
    const { cache, withheld, observations } = this;
    this.earlier = new StoredRuns({
      store,
      run,
      cache,
      withheld,
      observations,
      recorder: this,
      mask: (text) => this.secrets.text(text),
    });
    this.heartbeat = setInterval(() => this.update({}), HEARTBEAT_MS).unref();
    this.update({ reusedRuns: [] });
  }

  summary(): Step[] {
    return this.secrets.json(
      summarizeSteps([...this.steps.values()], (step) => this.partitions.get(step)?.values() ?? []),
    );
  }

  /** The run's record is written last, so a run that reads as ended has all of its record. */
  async end(ending: Pick<RunRecord, "status" | "result" | "errors">): Promise<void> {
    clearInterval(this.heartbeat);
    const [files] = await Promise.allSettled([this.withholdSecrets().finally(() => this.files.close())]);
    // A run that could not keep its project is still whole, and reproducing it says what is lacking.
    await this.project
      .keep(this.steps.values(), this.observations.met, this.secrets)
      .catch((error) => this.notice(`The run's modules and inputs were not kept: ${error.message}`));
    await this.queue.flush();
    const failed = files.status === "rejected" ? { status: "failed" as const } : {};
    this.update({ ...ending, ...failed, endedAt: new Date().toISOString() });
    await this.queue.flush();
    if (files.status === "rejected") throw files.reason;
  }

  private async withholdSecrets(): Promise<void> {
    if (!this.secrets.any) return;
    this.withheld.name(await this.project.findSecrets(this.steps.values(), this.observations.met));
    await this.flush();
    for (const notice of await this.withheld.settle([...this.steps.values()])) this.notice(notice);
  }

  step(record: StepRecord, plan?: Uint8Array): void {
    this.steps.set(record.id, record);
    if (plan) this.queue.push({ kind: "chunk", key: planKey(record.runId, record.id), bytes: plan });
    this.write({ kind: "step", record });
  }

  partition(record: PartitionRecord, key?: string): void {
    const { runId, step, partition, attempt } = record;
    this.partitions.set(step, (this.partitions.get(step) ?? new Map()).set(partition, record));
    // The inputs go first, so that no reader sees a group without them.
    const inputs = this.brought.get(step)?.with(record);
    if (inputs) this.step(Object.assign(this.stepOf(step), { inputs }));
    if (record.chunksIn) this.dependsOn(record.chunksIn.runId, "reusedRuns");
    this.write({ kind: "partition", record });
    // A partition that points to its chunks is found through the run that has them.
    if (key !== undefined && !record.chunksIn)
      this.write({ kind: "reuse", record: { key, runId, step, partition, attempt } });
    const attempts = this.rowAttempts.get(`${step}/${partition}`);
    for (const [other, stepName] of attempts ?? []) {
      if (other === attempt) continue;
      attempts?.delete(other);
      this.queue.push({
        kind: "dropRows",
        record: { runId, step, partition, stepName, attempt: other, fields: this.stepOf(step).fields ?? [] },
      });
    }
  }

  action(record: ActionRecord): void {
    this.withheld.workBegins();
    if (!this.run.hasSecrets && this.secrets.any) this.update({ hasSecrets: true });
    this.write({ kind: "action", record });
  }

  report(reports: Exclude<Report, { kind: "progress" }>[]): Promise<void> {
    for (const report of reports) {
      if (report.kind === "chunk") this.chunk(report);
      else if (report.kind === "log") this.log(report);
      else if (report.kind === "storedRows") this.noteRows(report);
      else if (report.kind === "files") this.group(report);
      else if (report.kind === "notice") this.stepNotice(report);
      else if (this.run.provenance) {
        this.tellIfUnobserved(report.record);
        this.write({ kind: "task", record: this.storedTask(report) });
      }
    }
    return this.queue.room();
  }

  private tellIfUnobserved({ program, step }: TaskRecord): void {
    const why = program?.unobserved;
    if (why === undefined || this.toldUnobserved.has(why)) return;
    this.toldUnobserved.add(why);
    const what = program?.fellBack ? `A program of step "${this.stepOf(step).name}" was` : "Programs were";
    this.notice(
      `${what} not observed: ${why}. The record may lack files that were read, and --resume may miss a change in them.`,
    );
  }

  saved(file: Parameters<Recorder["saved"]>[0]): Promise<void> {
    return this.files.saved(file, this.stepOf(file.step), this.secrets);
  }

  async script(path: string): Promise<void> {
    const scripts = await this.scripts.add(path, this.secrets);
    if (scripts !== undefined) this.update({ scripts });
  }

  readBySources(): string[] {
    return [...this.steps.values()].flatMap(({ inputs = [] }) => inputs.map(({ path }) => path));
  }

  /** The data files that the run's programs read outside their directories, and the links that they went through. */
  readByPrograms(): string[] {
    return [...this.observations.met].flatMap((line) => {
      const use: Observation = located(JSON.parse(line), this.run);
      if (use.kind === "metadata") return use.found.startsWith("link ") ? use.path : [];
      return isFileUse(use) && !use.installed ? use.path : [];
    });
  }

  notice(text: string): void {
    this.setting.onNotice(this.secrets.text(text));
  }

  async flush(): Promise<void> {
    await this.files.flush();
    await this.queue.flush();
  }

  definition(key: string, step: number): void {
    if (this.definitions.has(key)) return;
    this.definitions.add(key);
    this.queue.push({ kind: "reuse", record: { key, runId: this.run.runId, step, partition: 0, attempt: "" } });
  }

  /** Notes that the run reads a step of another, or points to its work. */
  dependsOn(runId: string, how: "uses" | "reusedRuns"): void {
    const known = this.run[how] ?? [];
    if (runId !== this.run.runId && !known.includes(runId)) this.update({ [how]: [...known, runId] });
  }

  /** Gives the record to store. A program that may be reused goes into the cache, and its task points there. */
  private storedTask({ record, cache: job }: Report & { kind: "task" }): TaskRecord {
    const { secrets, observations } = this;
    const whole = withEnvMasked(record);
    const { program, ...pointer } = { ...whole, cacheKey: job?.key };
    const maker = entryOf(pointer);
    if (job === undefined || maker === undefined || program === undefined) return observations.stored(whole, secrets);
    if (job.output !== undefined) {
      const stored = observations.stored(whole, secrets).program ?? program;
      this.cache.put(job, record.id, { output: job.output, program: maskRecord(stored, secrets) });
      return pointer;
    }
    // What was no secret to the run that made the result may be one to this run.
    if (secrets.any && !isDeepStrictEqual(maskRecord(program, secrets), program))
      return observations.stored(whole, secrets);
    this.dependsOn(maker.runId, "reusedRuns");
    observations.reused(program, secrets);
    this.cache.reused(job, maker);
    return pointer;
  }

  private log({ step, partition, task, stream, sequence, text }: LogReport): void {
    const place = { runId: this.run.runId, step, partition, id: task };
    if (this.run.provenance) this.queue.push(logPieceWrite(place, stream, sequence, this.secrets.text(text)));
  }

  private chunk(chunk: Parameters<typeof chunkWrites>[0]): void {
    const step = this.stepOf(chunk.step);
    for (const write of chunkWrites(chunk, step, this.setting.contents)) this.queue.push(write);
    if (chunk.holds === "rows") this.noteRows(chunk);
  }

  private group(report: Report & { kind: "files" }): void {
    this.files.group(report, this.stepOf(report.step), this.secrets);
    if (report.originals === undefined) return;
    const brought = this.brought.get(report.step) ?? new BroughtInputs();
    this.brought.set(report.step, brought);
    brought.add(report, report.originals);
  }

  /** A step may have the same to say of each of a thousand groups. */
  private stepNotice({ step, text }: Report & { kind: "notice" }): void {
    const told = this.stepNotices.get(step) ?? new Set();
    if (told.has(text) || told.size >= NOTICES_PER_STEP) return;
    this.stepNotices.set(step, told.add(text));
    this.notice(`In the step "${this.stepOf(step).name}": ${text}`);
  }

  private noteRows({ step, partition, attempt }: { step: number; partition: number; attempt: string }): void {
    const place = `${step}/${partition}`;
    this.rowAttempts.set(place, (this.rowAttempts.get(place) ?? new Map()).set(attempt, this.stepOf(step).name));
  }

  private update(changes: Partial<RunRecord>): void {
    this.write({ kind: "run", record: Object.assign(this.run, changes, { heartbeatAt: new Date().toISOString() }) });
  }

  private write(write: Exclude<Write, { kind: "chunk" | "rows" | "dropRows" }>): void {
    this.queue.push({ ...write, record: maskRecord({ ...write.record }, this.secrets) } as Write);
  }

  private get secrets(): Secrets {
    return new Secrets(this.setting.secrets);
  }

  stepOf(id: number): StepRecord {
    const step = this.steps.get(id);
    if (step === undefined) throw new Error(`Step ${id} was reported before it was recorded.`);
    return step;
  }
}

/** A command that a function computes has an `env` that the driver never sees, and a short password is no run's secret. */
function withEnvMasked(task: TaskRecord): TaskRecord {
  const names = Object.keys(task.program?.env ?? {}).filter((name) => isSecretVariable(name, task.program?.env[name]));
  if (task.program === undefined || names.length === 0) return task;
  const env = { ...task.program.env, ...Object.fromEntries(names.map((name) => [name, MASK])) };
  return { ...task, program: { ...task.program, env } };
}

/** Rastro's own ids and times are left alone: a short secret may occur in one by chance, and masking it would break the record. */
const OWN_FIELDS = new Set([
  ...[
    "runId",
    "id",
    "attempt",
    "key",
    "identity",
    "byElement",
    "digests",
    "groups",
    "contentId",
    "commit",
    "task",
    "input",
    "output",
  ],
  ...[
    "status",
    "op",
    "startedAt",
    "endedAt",
    "heartbeatAt",
    "process",
    "versions",
    "uses",
    "origin",
    "reusedFrom",
    "reusedTask",
    "reusedRuns",
    "chunksIn",
    "cacheKey",
    "repository",
    "scripts",
    "modules",
    "failedDirectory",
    "secretFiles",
    "observationSet",
    "dependencySet",
  ],
]);

function maskRecord<T extends object>(record: T, secrets: Secrets): T {
  if (!secrets.any) return record;
  return Object.fromEntries(
    Object.entries(record).map(([key, value]) => {
      if (["params", "givenParams", "result"].includes(key)) return [key, secrets.data(value)];
      if (key === "program" && value) return [key, maskRecord(value, secrets)];
      return [key, OWN_FIELDS.has(key) ? value : secrets.json(value)];
    }),
  ) as T;
}
