import { setMaxListeners } from "node:events";
import { existsSync } from "node:fs";
import { hostname } from "node:os";
import { type Extent, readExtents } from "../../engine/block-file.ts";
import type { Report, RunSetting, Stage, Task, TaskHost } from "../../engine/stage.ts";
import { encodeCause } from "../../engine/task/encode-cause.ts";
import type { TaskRunner } from "../../engine/task/task-runner.ts";
import { InputError } from "../../model/errors.ts";
import type { Earlier, JobSearch } from "../../programs/job.ts";
import type { ProgramQueue } from "../../programs/queue/program-queue.ts";
import type { ChunkStore } from "./chunk-store.ts";
import { type Shuffled, sourceKey } from "./messages.ts";
import { type AttemptWriter, type Completion, committedTask, StageFolder } from "./stage-folder.ts";

/** Every core of the cluster lists the same folder, so it does so often only while it waits for an answer. */
const POLL_MS = 250;
const ANSWER_POLL_MS = 20;
const NOTHING: Earlier = { kind: "none", reasons: [] };

export interface Assignment {
  setting: RunSetting;
  runner: TaskRunner;
  /** Absent when chunks go to the driver. */
  store: ChunkStore | undefined;
  stage: Stage;
  task: Task;
  shuffled: Shuffled;
  /** The runner's own, with the cores that Spark gives a task. */
  queue(): Promise<ProgramQueue>;
  /** Puts the driver's paths back into what is recorded. */
  asOnDriver(report: Report): Report;
}

/** Sees to it that the task has a committed attempt, unless the stage is halted. When it rejects, Spark tries again. */
export async function completeTask(assignment: Assignment): Promise<void> {
  const { setting, stage, task, store } = assignment;
  const folder = new StageFolder(setting.workspace, stage.id);
  if (folder.committed(task.partition) === undefined && !folder.signals().has("halt")) {
    await new Attempt(assignment, folder).run();
  }
  const committed = folder.committed(task.partition);
  if (committed === undefined) return;
  // The winner may have been lost at this point, so any attempt does this for it. Storing twice does no harm.
  await store?.storeRows(stage, committed.reports("rows"));
  folder.markDone(task.partition);
}

class Attempt {
  private readonly assignment: Assignment;
  private readonly folder: StageFolder;
  private readonly writer: AttemptWriter;
  private readonly halting = new AbortController();
  private readonly cancelling = new AbortController();
  private readonly questions = new Map<number, (earlier: Earlier) => void>();
  private asked = 0;
  private polled = 0;

  constructor(assignment: Assignment, folder: StageFolder) {
    this.assignment = assignment;
    this.folder = folder;
    this.writer = folder.begin(assignment.task.partition);
    setMaxListeners(0, this.cancelling.signal);
  }

  async run(): Promise<void> {
    const { writer, folder } = this;
    writer.tell({ kind: "started", host: hostname(), at: new Date().toISOString() });
    const timer = setInterval(() => this.poll(), ANSWER_POLL_MS);
    try {
      const completion = await this.complete();
      if (!folder.signals().has("abandon")) writer.commit(completion);
    } catch (error) {
      const final = error instanceof InputError;
      writer.tell({ kind: "threw", cause: encodeCause(error), final });
      if (!final) throw error;
      folder.signal("halt");
    } finally {
      clearInterval(timer);
      writer.close();
    }
  }

  /** Spark cannot be asked to reach a given worker when a stage ends, so transformers end with their task. */
  private async complete(): Promise<Completion> {
    const { runner, stage, task } = this.assignment;
    checkInputFiles(task);
    const [ran] = await Promise.allSettled([runner.run(stage, task, this.host())]);
    const end = await runner.endStage(stage.id);
    if (ran.status === "rejected") throw ran.reason;
    return { result: ran.value, end };
  }

  private host(): TaskHost {
    const { setting, task, shuffled } = this.assignment;
    const scope = {
      halt: this.halting.signal,
      cancel: this.cancelling.signal,
      earlier: (search: JobSearch) => this.ask(search),
    };
    const brought = extentsBySource(shuffled);
    return {
      attempt: this.writer.id.number,
      halt: this.halting.signal,
      cancel: this.cancelling.signal,
      read: (address) =>
        task.feed.kind === "shuffle"
          ? readExtents(brought.get(sourceKey(address)) ?? [])
          : committedTask(setting.workspace, address).blocks(address.channel),
      write: (channel, bytes) => this.writer.write(channel, bytes),
      report: (reports) => this.report(reports.map(this.assignment.asOnDriver)),
      runJob: async (job, client) => (await this.assignment.queue()).run(job, client, scope),
      failed: () => {
        this.writer.tell({ kind: "failed" });
        this.folder.signal("halt");
        this.halting.abort();
      },
    };
  }

  private ask(search: JobSearch): Promise<Earlier> {
    return new Promise((resolve) => {
      this.questions.set(++this.asked, resolve);
      this.writer.tell({ kind: "asks", id: this.asked, search });
    });
  }

  /** Logs and tasks show at once, the tasks without their output: an element's id means nothing until the attempt has won. */
  private async report(reports: Report[]): Promise<void> {
    const { store, stage } = this.assignment;
    this.writer.tell(...reports.filter((report) => report.kind === "log"));
    const records = reports.flatMap((report) => (report.kind === "task" ? [report.record] : []));
    this.writer.tell(...records.map((record) => ({ kind: "task" as const, record: { ...record, output: undefined } })));
    const lasting = reports.filter(({ kind }) => kind !== "progress" && kind !== "log");
    if (store === undefined) return this.writer.report("driver", lasting);
    const { rows, rest } = await store.storeChunks(stage, lasting);
    this.writer.report("rows", rows);
    this.writer.report("driver", rest);
  }

  private poll(): void {
    if (this.questions.size === 0 && Date.now() - this.polled < POLL_MS) return;
    this.polled = Date.now();
    const signals = this.folder.signals();
    if (signals.has("halt")) this.halting.abort();
    if (signals.has("cancel")) this.cancelling.abort();
    for (const [question, resolve] of this.questions) {
      const earlier = signals.has("halt") ? NOTHING : this.folder.takeAnswer(this.writer.id, question, signals);
      if (earlier === undefined) continue;
      this.questions.delete(question);
      resolve(earlier);
    }
  }
}

function checkInputFiles({ feed }: Task): void {
  const missing = feed.kind === "splits" ? feed.splits.find(({ path }) => !existsSync(path)) : undefined;
  if (missing === undefined) return;
  throw new InputError(
    `The executor on ${hostname()} cannot see ${missing.path}. Put input files where every machine has them at the same path.`,
  );
}

function extentsBySource({ path, blocks }: Shuffled): Map<string, Extent[]> {
  const extents = new Map<string, Extent[]>();
  for (const [key, offset, size] of blocks) {
    const own = extents.get(key) ?? [];
    own.push({ path, offset, size });
    extents.set(key, own);
  }
  return extents;
}
