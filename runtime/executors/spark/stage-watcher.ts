import { decodeValue } from "../../codec/single-value.ts";
import { errorRecord } from "../../engine/error-record.ts";
import type { RunSetting, Stage, StageEnd, StageListener, Task } from "../../engine/stage.ts";
import type { TaskRecord } from "../../model/records.ts";
import { type AttemptEvent, type AttemptId, committedTask, type StageFolder } from "./stage-folder.ts";

interface Watched {
  id: AttemptId;
  offset: number;
  /** Set once it has been counted or written off. */
  closed: boolean;
  started?: { host: string; at: string };
  records: Map<string, TaskRecord>;
  failed: boolean;
  thrown?: unknown;
}

/** Follows a stage's folder, and gives the listener the work of each committed attempt and the fate of all others. */
export class StageWatcher {
  readonly ends: StageEnd[] = [];
  /** What must fail the stage although no result says so. */
  readonly errors: unknown[] = [];
  /** What an attempt last threw, which says more than Spark's account of it. */
  lastThrown: unknown;
  private readonly setting: RunSetting;
  private readonly stage: Stage;
  private readonly tasks: Map<number, Task>;
  private readonly folder: StageFolder;
  private readonly listener: StageListener;
  private readonly attempts = new Map<string, Watched>();
  private readonly finished = new Set<number>();

  constructor(setting: RunSetting, stage: Stage, tasks: Task[], folder: StageFolder, listener: StageListener) {
    this.setting = setting;
    this.stage = stage;
    this.tasks = new Map(tasks.map((task) => [task.partition, task]));
    this.folder = folder;
    this.listener = listener;
  }

  get size(): number {
    return this.tasks.size;
  }

  get unfinished(): Task[] {
    return [...this.tasks.values()].filter(({ partition }) => !this.finished.has(partition));
  }

  get busy(): boolean {
    return this.open().some((attempt) => attempt.thrown === undefined);
  }

  async poll(): Promise<void> {
    const { attempts, done } = this.folder.list();
    for (const id of attempts) this.watched(id);
    for (const attempt of this.open()) await this.follow(attempt);
    for (const partition of done) if (!this.finished.has(partition)) await this.accept(partition);
    for (const attempt of this.open()) if (this.finished.has(attempt.id.partition)) await this.writeOff(attempt);
  }

  /** Writes off the attempts that have not finished by now. */
  async end(): Promise<void> {
    for (const attempt of this.open()) await this.writeOff(attempt);
  }

  private async follow(attempt: Watched): Promise<void> {
    const { events, offset } = this.folder.events(attempt.id, attempt.offset);
    attempt.offset = offset;
    for (const event of events) await this.hear(event, attempt);
  }

  private async hear(event: AttemptEvent, attempt: Watched): Promise<void> {
    const { listener } = this;
    switch (event.kind) {
      case "started":
        attempt.started = event;
        return;
      case "task":
        attempt.records.set(`${event.record.step}/${event.record.id}`, event.record);
        return listener.report([{ kind: "task", record: event.record }]);
      case "log":
        return listener.report([event]);
      case "asks":
        return this.folder.answer(attempt.id, event.id, await listener.earlier(event.search));
      case "failed":
        attempt.failed = true;
        return listener.failed();
      case "threw":
        attempt.thrown = decodeValue(event.cause);
        this.lastThrown = attempt.thrown;
        if (!event.final) return;
        this.errors.push(attempt.thrown);
        return listener.failed();
    }
  }

  private async accept(partition: number): Promise<void> {
    const committed = committedTask(this.setting.workspace, { stage: this.stage.id, partition });
    const winner = this.watched({ partition, number: committed.number });
    for (const reports of committed.reports("driver")) await this.listener.report(reports);
    winner.closed = true;
    winner.records.clear();
    this.finished.add(partition);
    const { result, end } = committed.completion();
    this.ends.push(end);
    this.listener.finished(result);
  }

  /** Nothing that the attempt made is used, so none of its tasks may read as running or as a success. */
  private async writeOff(attempt: Watched): Promise<void> {
    attempt.closed = true;
    if (attempt.started === undefined) return;
    const { id, started, thrown } = attempt;
    const cancelled = this.listener.cancel.aborted;
    const which = `Attempt ${id.number} at partition ${id.partition} on ${started.host}`;
    const lost = { name: "Error", message: `${which} was lost, or another finished first. Its work is not used.` };
    // Its failure has stopped the job, and no result will say why.
    if (attempt.failed && !cancelled) this.errors.push(new Error(`${which} failed, and was lost before it said why.`));
    const error = cancelled ? undefined : thrown === undefined ? lost : errorRecord(thrown);
    const ending = { status: cancelled ? "cancelled" : "failed", endedAt: new Date().toISOString(), error } as const;
    const records = attempt.records.size > 0 ? [...attempt.records.values()] : this.firstRecord(id, started);
    await this.listener.report(
      records.flatMap((record) =>
        record.status === "failed" ? [] : { kind: "task", record: { ...record, ...ending } },
      ),
    );
  }

  /** An attempt can be lost before it has reported any task. It then shows on the first step that it was to run. */
  private firstRecord({ partition, number }: AttemptId, { host, at }: { host: string; at: string }): TaskRecord[] {
    const { steps, sink } = this.stage;
    const step = steps.at(this.tasks.get(partition)?.start ?? 0) ?? ("step" in sink ? sink.step : undefined);
    if (step === undefined) return [];
    const place = { runId: this.setting.runId, step: step.id, partition };
    const id = `${partition}-lost${this.stage.id}x${number}`;
    return [{ ...place, id, attempt: number, host, status: "running", startedAt: at }];
  }

  private watched(id: AttemptId): Watched {
    const key = `${id.partition}.${id.number}`;
    const attempt = this.attempts.get(key) ?? { id, offset: 0, closed: false, records: new Map(), failed: false };
    this.attempts.set(key, attempt);
    return attempt;
  }

  private open(): Watched[] {
    return [...this.attempts.values()].filter(({ closed }) => !closed);
  }
}
