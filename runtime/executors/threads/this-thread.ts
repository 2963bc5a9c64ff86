import { setMaxListeners } from "node:events";
import { BlockFile, type Extent, readExtents } from "../../engine/block-file.ts";
import type { RunSetting, Stage, StageEnd } from "../../engine/stage.ts";
import { TaskRunner } from "../../engine/task/task-runner.ts";
import type { Contents } from "../../files/contents.ts";
import { type Assignment, addressKey, type Completion, type DriverCalls, type TaskThread } from "./messages.ts";

/** Runs tasks on the thread that it is called from. Their blocks go to a scratch file that any thread can read. */
export class ThisThread implements TaskThread {
  private readonly runner: TaskRunner;
  private readonly file: BlockFile;
  private readonly signals = new Map<number, Record<"halt" | "cancel", AbortController>>();

  constructor(setting: RunSetting, contents?: Contents) {
    this.runner = new TaskRunner(setting, contents);
    this.file = new BlockFile(setting.workspace);
  }

  async run(stage: Stage, { task, inputs }: Assignment, driver: DriverCalls): Promise<Completion> {
    const { halt, cancel } = this.signalsOf(stage.id);
    const written = new Map<number, Extent[]>();
    const result = await this.runner.run(stage, task, {
      attempt: 1,
      halt: halt.signal,
      cancel: cancel.signal,
      read: (address) => readExtents(inputs.get(addressKey(address)) ?? []),
      write: (channel, bytes) => {
        const extents = written.get(channel) ?? [];
        extents.push(this.file.append(bytes));
        written.set(channel, extents);
      },
      report: driver.report,
      runJob: driver.runJob,
      flow: driver,
      failed: () => {
        halt.abort();
        driver.failed();
      },
    });
    return { result, written };
  }

  signal(stage: number, what: "halt" | "cancel"): void {
    this.signalsOf(stage)[what].abort();
  }

  endStage(stage: number): Promise<StageEnd> {
    this.signals.delete(stage);
    return this.runner.endStage(stage);
  }

  async close(): Promise<void> {
    this.file.remove();
  }

  private signalsOf(stage: number): Record<"halt" | "cancel", AbortController> {
    const signals = this.signals.get(stage) ?? { halt: new AbortController(), cancel: new AbortController() };
    setMaxListeners(0, signals.cancel.signal);
    this.signals.set(stage, signals);
    return signals;
  }
}
