import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { SHARE_ENV, Worker } from "node:worker_threads";
import type { RunSetting, Stage, StageEnd } from "../../engine/stage.ts";
import { TASK_THREAD } from "../../installation/address-space.ts";
import { entryPath, packageRoot, runsFromSource } from "../../installation/locations.ts";
import type { JobClient } from "../../programs/job.ts";
import { answerTo, OpenCalls } from "./calls.ts";
import type { Assignment, Completion, DriverCalls, Request, TaskThread, ToDriver, ToWorker } from "./messages.ts";

/** Threads outlive their run, so that the next run of the same process starts warm. They never keep it alive. */
const idle: WorkerThread[] = [];

/** A batch and all that its steps make of it should die young, without ever being copied by the collector. */
const YOUNG_GENERATION_MB = 96;

/** A worker thread, lent to one run at a time. */
export class WorkerThread implements TaskThread {
  dead = false;
  private readonly worker: Worker = startWorker();
  private readonly calls = new OpenCalls();
  private readonly drivers = new Map<number, DriverCalls>();
  private readonly stages = new Set<number>();
  private spent = false;

  static open(setting: RunSetting): WorkerThread {
    let thread = idle.pop();
    while (thread?.dead) thread = idle.pop();
    thread ??= new WorkerThread();
    thread.send({ kind: "open", setting });
    return thread;
  }

  /** Starts threads ahead of the run that will need them. */
  static warm(count: number): void {
    while (idle.length < count) idle.push(new WorkerThread());
  }

  private constructor() {
    const die = (error: unknown): void => {
      this.dead = true;
      this.calls.failAll(error);
    };
    this.worker.on("message", (message: ToDriver) => this.receive(message));
    this.worker.on("error", die);
    this.worker.on("exit", (code) =>
      die(new Error(`A worker thread ended with status ${code}. A step's function must not call process.exit.`)),
    );
    this.worker.unref();
  }

  async run(stage: Stage, assignment: Assignment, driver: DriverCalls): Promise<Completion> {
    if (!this.stages.has(stage.id)) this.send({ kind: "stage", stage });
    this.stages.add(stage.id);
    // A module of the user's that a worker has imported stays loaded, and a later run must see its new text.
    this.spent ||= importsOwnModule(stage);
    return (await this.request({ kind: "run", stage: stage.id, assignment }, driver)) as Completion;
  }

  signal(stage: number, what: "halt" | "cancel"): void {
    if (this.stages.has(stage)) this.send({ kind: "signal", stage, what });
  }

  async endStage(stage: number): Promise<StageEnd> {
    if (!this.stages.delete(stage) || this.dead) return { failures: [], accumulated: [] };
    return (await this.request({ kind: "endStage", stage })) as StageEnd;
  }

  async close(): Promise<void> {
    if (this.dead) return;
    await this.request({ kind: "close" });
    if (this.spent) await this.terminate();
    else idle.push(this);
  }

  async terminate(): Promise<void> {
    this.dead = true;
    await this.worker.terminate();
  }

  private async request(request: Request, driver?: DriverCalls): Promise<unknown> {
    if (this.dead) throw new Error("A worker thread has ended.");
    let own = -1;
    this.worker.ref();
    try {
      return await this.calls.make((id) => {
        own = id;
        if (driver) this.drivers.set(id, driver);
        this.send({ ...request, id });
      });
    } finally {
      this.drivers.delete(own);
      if (this.calls.size === 0) this.worker.unref();
    }
  }

  private receive(message: ToDriver): void {
    if (message.kind === "answer") {
      this.calls.settle(message);
      return;
    }
    const driver = this.drivers.get(message.task);
    const serve = (): unknown =>
      message.kind === "job"
        ? driver?.runJob(message.job, this.clientOf(message.id))
        : driver && Reflect.apply(driver[message.name], driver, [message.argument]);
    void answerTo(message.id, serve).then((answer) => message.id >= 0 && this.send(answer));
  }

  private clientOf(client: number): JobClient {
    const call = async <T>(name: keyof JobClient, ...inputs: unknown[]): Promise<T> => {
      if (this.dead) throw new Error("A worker thread has ended.");
      return this.calls.make((id) => this.send({ kind: "client", id, client, name, inputs })) as Promise<T>;
    };
    return {
      reuse: ({ entry }) => call("reuse", { entry }),
      started: (start) => this.send({ kind: "client", id: -1, client, name: "started", inputs: [start] }),
      output: (stream, bytes) => call("output", stream, bytes),
      ended: (outcome) => call("ended", outcome),
    };
  }

  private send(message: ToWorker): void {
    this.worker.postMessage(message);
  }
}

function startWorker(): Worker {
  const entry = entryPath("executors/threads/worker.entry");
  const resourceLimits = { ...TASK_THREAD, maxYoungGenerationSizeMb: YOUNG_GENERATION_MB };
  const options = { env: SHARE_ENV, resourceLimits } as const;
  if (!runsFromSource) return new Worker(entry, { ...options, execArgv: [] });
  const [tsx, url] = [join(packageRoot, "node_modules/tsx/dist/esm/api/index.mjs"), entry].map((path) =>
    JSON.stringify(pathToFileURL(path)),
  );
  return new Worker(`import(${tsx}).then(({ register }) => (register(), import(${url})));`, {
    ...options,
    execArgv: [],
    eval: true,
  });
}

function importsOwnModule({ steps, sink }: Stage): boolean {
  return [...steps, ...("step" in sink ? [sink.step] : [])].some(
    ({ work }) =>
      work.kind === "shipped" &&
      work.shipment.nodes.some((node) => node.kind === "home" || (node.kind === "import" && node.how === "local")),
  );
}
