import { BlockFile, type Extent, readExtents } from "../../engine/block-file.ts";
import {
  type BlockAddress,
  type Executor,
  inputsOf,
  type RunSetting,
  type Stage,
  type StageEnd,
  type StageListener,
  type Task,
} from "../../engine/stage.ts";
import type { Contents } from "../../files/contents.ts";
import { CpuSlots } from "./cpu-slots.ts";
import { addressKey, type DriverCalls, type Lane } from "./messages.ts";
import { ThreadLane } from "./thread-lane.ts";

/** After a cancel, how long a thread may go on before it is taken to be stuck in a function. */
const GRACE_MS = 1500;

interface Seat {
  lane: Lane | undefined;
  /** A task over records fills its thread. One that runs programs takes half, so the next is ready when cores free up. */
  load: number;
}

/** Runs tasks on the worker threads of this process. Blocks lie in files in the run's workspace. */
export class ThreadExecutor implements Executor {
  readonly runsPinned = true;
  private readonly setting: RunSetting;
  private readonly contents: Contents;
  private readonly seats: Seat[];
  private readonly own: Seat = { lane: undefined, load: 0 };
  private readonly cpus: CpuSlots;
  private readonly blocks = new Map<string, Extent[]>();
  private readonly file: BlockFile;
  private wakers: (() => void)[] = [];

  constructor(setting: RunSetting, contents: Contents) {
    this.setting = setting;
    this.contents = contents;
    this.seats = Array.from({ length: setting.parallelism }, () => ({ lane: undefined, load: 0 }));
    this.cpus = new CpuSlots(setting.parallelism);
    this.file = new BlockFile(setting.workspace);
  }

  expectWork(): void {
    ThreadLane.warm(Math.min(this.seats.filter(({ lane }) => lane === undefined).length, 4));
  }

  async run(stage: Stage, tasks: Task[], listener: StageListener): Promise<StageEnd[]> {
    const { halt, cancel } = listener;
    const lanes = new Set<Lane>();
    const running = new Set<Promise<void>>();
    const errors: unknown[] = [];
    let stuck: NodeJS.Timeout | undefined;
    const signal = (): void => {
      for (const lane of lanes) lane.signal(stage.id, "halt");
      if (!cancel.aborted) return;
      for (const lane of lanes) lane.signal(stage.id, "cancel");
      stuck ??= setTimeout(
        () => lanes.forEach((lane) => void (lane instanceof ThreadLane && lane.terminate())),
        GRACE_MS,
      );
    };
    for (const each of [halt, cancel]) each.addEventListener("abort", signal);
    try {
      const load = !stage.runsPrograms ? 1 : stage.pinned ? 1 / (2 * this.setting.parallelism) : 1 / 2;
      for (const task of tasks) {
        const seat = await this.freeSeat(stage.pinned ? [this.own] : this.seats, load);
        const lane = await this.laneOf(seat);
        const stopped = halt.aborted || cancel.aborted;
        if (!stopped) lanes.add(lane);
        const work = (stopped ? Promise.resolve() : this.runTask(lane, stage, task, listener))
          .catch((error) => {
            errors.push(error);
            listener.failed();
          })
          .finally(() => {
            running.delete(work);
            this.leave(seat, load);
          });
        running.add(work);
        if (stopped) break;
      }
      await Promise.all(running);
      const ends = await Promise.all([...lanes].map((lane) => lane.endStage(stage.id)));
      if (errors.length > 0) throw errors[0];
      return ends;
    } finally {
      clearTimeout(stuck);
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
    await Promise.all([...this.seats, this.own].map(({ lane }) => lane?.close()));
  }

  private async runTask(lane: Lane, stage: Stage, task: Task, listener: StageListener): Promise<void> {
    const inputs = new Map<string, Extent[]>();
    for (const key of inputsOf(task).map(addressKey)) {
      const extents = this.blocks.get(key);
      if (extents !== undefined) inputs.set(key, extents);
    }
    // A thread that dies cannot give its cores back, so they are counted here.
    const held: number[] = [];
    let over = false;
    const driver: DriverCalls = {
      report: listener.report,
      finishedPrograms: (questions) => Promise.all(questions.map((question) => listener.finishedPrograms(question))),
      failed: listener.failed,
      takeCpus: (count) => this.cpus.take(count).then(() => void (over ? this.cpus.giveBack(count) : held.push(count))),
      returnCpus: (count) => this.cpus.giveBack(held.splice(held.indexOf(count), 1)[0] ?? 0),
    };
    try {
      const { result, written } = await lane.run(stage, { task, inputs }, driver);
      for (const [channel, extents] of written) {
        this.blocks.set(addressKey({ stage: stage.id, partition: task.partition, channel }), extents);
      }
      listener.finished(result);
    } finally {
      over = true;
      for (const count of held.splice(0)) this.cpus.giveBack(count);
    }
  }

  private async freeSeat(seats: Seat[], load: number): Promise<Seat> {
    for (;;) {
      const seat = seats.reduce((best, each) => (each.load < best.load ? each : best));
      if (seat.load + load <= 1.001) {
        seat.load += load;
        return seat;
      }
      await new Promise<void>((wake) => this.wakers.push(wake));
    }
  }

  private leave(seat: Seat, load: number): void {
    seat.load -= load;
    for (const wake of this.wakers.splice(0)) wake();
  }

  private async laneOf(seat: Seat): Promise<Lane> {
    if (seat === this.own) {
      const { DirectLane } = await import("./direct-lane.ts");
      seat.lane ??= new DirectLane(this.setting, this.contents);
    } else if (seat.lane === undefined || (seat.lane instanceof ThreadLane && seat.lane.dead)) {
      seat.lane = ThreadLane.open(this.setting);
    }
    return seat.lane;
  }
}
