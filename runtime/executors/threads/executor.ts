import { BlockFile, type Extent, readExtents } from "../../engine/block-file.ts";
import {
  type BlockAddress,
  type Executor,
  inputsOf,
  jobsFolderOf,
  type RunSetting,
  type Stage,
  type StageEnd,
  type StageListener,
  type Task,
} from "../../engine/stage.ts";
import type { Contents } from "../../files/contents.ts";
import { threadsThatFit } from "../../installation/address-space.ts";
import type { SlurmSetting } from "../../programs/launchers/slurm/launcher.ts";
import type { ProgramQueue } from "../../programs/queue/program-queue.ts";
import { addressKey, type DriverCalls, type TaskThread } from "./messages.ts";
import { ThisThread } from "./this-thread.ts";
import { ThreadPool } from "./thread-pool.ts";
import { WorkerThread } from "./worker-thread.ts";

/** After a cancel, how long a thread may go on before it is taken to be stuck in a function. */
const GRACE_MS = 700;

/** A task that flows takes little but a timer. Past this many of one stage, more would add nothing but those. */
const MOST_FLOWING_TASKS = 1024;

/** Runs tasks on the threads of this process. Blocks lie in files in the run's workspace. */
export class ThreadExecutor implements Executor {
  readonly runsPinned = true;
  readonly linksTasks = true;
  private readonly setting: RunSetting;
  private readonly contents: Contents;
  private readonly slurm: SlurmSetting | undefined;
  private readonly pools: Record<Stage["runsOn"], ThreadPool>;
  private readonly blocks = new Map<string, Extent[]>();
  private readonly file: BlockFile;
  private queue: Promise<ProgramQueue> | undefined;

  constructor(setting: RunSetting, contents: Contents, slurm?: SlurmSetting) {
    this.slurm = slurm;
    this.setting = setting;
    this.contents = contents;
    const here = () => new ThisThread(setting, contents);
    // The driver's thread is in two pools, so that no program waits for a function of the script's.
    this.pools = {
      worker: new ThreadPool(Math.min(setting.parallelism, threadsThatFit()), () => WorkerThread.open(setting)),
      script: new ThreadPool(1, here),
      driver: new ThreadPool(1, here),
    };
    this.file = new BlockFile(setting.workspace);
  }

  expectWork(): void {
    WorkerThread.warm(Math.min(this.pools.worker.unopened, 4));
  }

  async run(stage: Stage, tasks: AsyncIterable<Task>, listener: StageListener): Promise<StageEnd[]> {
    const { halt, cancel } = listener;
    const threads = new Set<TaskThread>();
    const running = new Set<Promise<void>>();
    const errors: unknown[] = [];
    let onTaskEnd = (): void => {};
    let stuck: NodeJS.Timeout | undefined;
    const signal = (): void => {
      for (const thread of threads) thread.signal(stage.id, "halt");
      if (!cancel.aborted) return;
      for (const thread of threads) thread.signal(stage.id, "cancel");
      stuck ??= this.endStuckThreads(threads);
    };
    for (const each of [halt, cancel]) each.addEventListener("abort", signal);
    try {
      for await (const task of tasks) {
        while (running.size >= MOST_FLOWING_TASKS) await new Promise<void>((wake) => (onTaskEnd = wake));
        const { thread, release } = await this.pools[stage.runsOn].take(stage.flows ? "flowing" : "busy");
        if (halt.aborted || cancel.aborted) {
          release();
          break;
        }
        threads.add(thread);
        const work = this.runTask(thread, stage, task, listener)
          .catch((error) => {
            errors.push(error);
            listener.failed();
          })
          .finally(() => {
            running.delete(work);
            release();
            onTaskEnd();
          });
        running.add(work);
      }
      await Promise.all(running);
      const ends = await Promise.all([...threads].map((thread) => thread.endStage(stage.id)));
      if (errors.length > 0) throw errors[0];
      return ends;
    } finally {
      clearInterval(stuck);
      for (const each of [halt, cancel]) each.removeEventListener("abort", signal);
    }
  }

  async put(address: BlockAddress, blocks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<void> {
    const extents: Extent[] = [];
    for await (const block of blocks) extents.push(this.file.append(block));
    this.blocks.set(addressKey(address), extents);
  }

  read(address: BlockAddress): Iterable<Uint8Array> {
    return readExtents(this.blocks.get(addressKey(address)) ?? []);
  }

  async close(): Promise<void> {
    this.file.remove();
    await (await this.queue)?.close();
    await Promise.all(Object.values(this.pools).map((pool) => pool.close()));
  }

  private async runTask(thread: TaskThread, stage: Stage, task: Task, listener: StageListener): Promise<void> {
    const inputs = new Map<string, Extent[]>();
    for (const key of inputsOf(task).map(addressKey)) {
      const extents = this.blocks.get(key);
      if (extents !== undefined) inputs.set(key, extents);
    }
    const { partition } = task;
    const driver: DriverCalls = {
      report: listener.report,
      failed: listener.failed,
      runJob: async (job, client) => (await this.openQueue()).run(job, client, listener),
      announce: (element) => listener.announce(partition, element),
      follow: (seen) => listener.follow(partition, seen),
    };
    const { result, written } = await thread.run(stage, { task, inputs }, driver);
    for (const [channel, extents] of written)
      this.blocks.set(addressKey({ stage: stage.id, partition, channel }), extents);
    listener.finished(result);
  }

  private openQueue(): Promise<ProgramQueue> {
    const { parallelism: cpus, memoryBytes } = this.setting;
    this.queue ??= import("../../programs/queue/open-queue.ts").then(({ openQueue }) =>
      openQueue({ jobsFolder: jobsFolderOf(this.setting), cpus, memoryBytes, slurm: this.slurm }, this.contents),
    );
    return this.queue;
  }

  /** The grace counts from when the last program ended, since a program may have a longer one of its own. */
  private endStuckThreads(threads: Set<TaskThread>): NodeJS.Timeout {
    let quietSince = Date.now();
    return setInterval(async () => {
      if ((await this.queue)?.busy) quietSince = Date.now();
      if (Date.now() - quietSince < GRACE_MS) return;
      for (const thread of threads) if (thread instanceof WorkerThread) void thread.terminate();
    }, GRACE_MS / 10);
  }
}
