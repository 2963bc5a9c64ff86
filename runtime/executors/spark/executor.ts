import { setTimeout } from "node:timers/promises";
import type { BlockAddress, Executor, RunSetting, Stage, StageEnd, StageListener, Task } from "../../engine/stage.ts";
import type { ExecutorStart } from "../executor-start.ts";
import type { SparkJob } from "./bridge.ts";
import { Cluster, type SparkChoice } from "./cluster.ts";
import { committedTask, StageFolder } from "./stage-folder.ts";
import { StageWatcher } from "./stage-watcher.ts";

const POLL_MS = 50;
/** A look at a stage lists all of its attempts. */
const POLL_MS_PER_TASK = 0.1;
/** After a cancel, how long tasks have to end their programs and commit what is done, before Spark kills them. */
const GRACE_MS = 3000;

/** Runs each stage as one Spark job. Blocks lie in the stages' folders in the shared workspace. */
export class SparkExecutor implements Executor {
  readonly runsPinned = false;
  readonly linksTasks = false;
  private readonly setting: RunSetting;
  private readonly cluster: Cluster;

  constructor(choice: SparkChoice, start: ExecutorStart) {
    this.setting = start.setting;
    this.cluster = new Cluster(choice, start);
  }

  /** Spark has been starting since the run began. */
  expectWork(): void {}

  async run(stage: Stage, coming: AsyncIterable<Task>, listener: StageListener): Promise<StageEnd[]> {
    const tasks: Task[] = [];
    for await (const task of coming) tasks.push(task);
    if (listener.halt.aborted) return [];
    const folder = new StageFolder(this.setting.workspace, stage.id);
    const watcher = new StageWatcher(this.setting, stage, tasks, folder, listener);
    const over = new AbortController();
    let job: SparkJob | undefined;
    let failure: unknown;
    folder.create();
    this.cluster
      .run(stage, tasks, (started) => (job = started), over.signal)
      .catch((error) => (failure = error))
      .finally(() => over.abort());
    try {
      await follow(watcher, folder, listener, over.signal);
    } finally {
      if (!over.signal.aborted) job?.cancel();
      over.abort();
      if (watcher.unfinished.length > 0) for (const each of ["halt", "cancel", "abandon"] as const) folder.signal(each);
      await watcher.end();
    }
    const stopped = listener.halt.aborted || listener.cancel.aborted;
    if (watcher.errors.length === 0 && (stopped || watcher.unfinished.length === 0)) return watcher.ends;
    listener.failed();
    const unseen = `Spark ran every task, and not all of their output is in ${folder.path}. Is that file system shared?`;
    throw watcher.errors[0] ?? watcher.lastThrown ?? failure ?? new Error(unseen);
  }

  async put(address: BlockAddress, blocks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<void> {
    const folder = new StageFolder(this.setting.workspace, address.stage);
    folder.create();
    const writer = folder.begin(address.partition);
    try {
      for await (const block of blocks) writer.write(address.channel, block);
      writer.commit();
    } finally {
      writer.close();
    }
  }

  read(address: BlockAddress): Iterable<Uint8Array> {
    return committedTask(this.setting.workspace, address).blocks(address.channel);
  }

  close(): Promise<void> {
    return this.cluster.close();
  }
}

/** Follows a stage until its job is over, or it has been stopped and there is nothing left to wait for. */
async function follow(
  watcher: StageWatcher,
  folder: StageFolder,
  { halt, cancel }: StageListener,
  over: AbortSignal,
): Promise<void> {
  let deadline = Infinity;
  for (;;) {
    const last = over.aborted;
    const stopped = halt.aborted || cancel.aborted;
    if (stopped) folder.signal("halt");
    if (cancel.aborted) {
      folder.signal("cancel");
      deadline = Math.min(deadline, Date.now() + GRACE_MS);
    }
    await watcher.poll();
    if (last || Date.now() > deadline || (stopped && !watcher.busy)) return;
    await setTimeout(POLL_MS + watcher.size * POLL_MS_PER_TASK, undefined, { signal: over }).catch(() => {});
  }
}
