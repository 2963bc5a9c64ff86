import type { Resources } from "../../resources.ts";
import {
  type Ending,
  faulty,
  givenUp,
  type Launch,
  type Launcher,
  type OutputSink,
  type Submission,
} from "../launcher.ts";
import { idleLimitMs } from "../leftovers.ts";
import { nativeLauncherPath } from "./native-protocol.ts";
import { NativeSpawner } from "./native-spawner.ts";
import { PortableSpawner } from "./portable-spawner.ts";
import type { Spawner } from "./spawner.ts";

/** Spawners of one kind. A thread has as many as it has had programs running at once. */
interface Pool {
  start(): Spawner;
  idle: Spawner[];
  whyNotTraced: string | undefined;
}

/** What a submission needs to cancel its program. */
interface Stopper {
  isCancelled: boolean;
  /** Set while it runs the program. */
  spawner?: Spawner;
}

/** By the native launcher's path. */
const pools = new Map<string | undefined, Promise<Pool>>();

/** Runs programs on this machine. */
export class LocalLauncher implements Launcher {
  readonly capacity: Resources;

  constructor(capacity: Resources) {
    this.capacity = capacity;
  }

  whyNotTraced(): Promise<string | undefined> {
    return whyNotTracedHere();
  }

  submit(launch: Launch, sink: OutputSink): Submission {
    const stopper: Stopper = { isCancelled: false };
    const ending = launchHere(launch, sink, stopper).catch((error: Error) => faulty(error.message));
    const cancel = (): void => {
      if (!stopper.isCancelled) stopper.spawner?.send({ kind: "stop" });
      stopper.isCancelled = true;
    };
    return { wait: () => ending, cancel };
  }

  /** Idle spawners stay for the next run of this process. They never keep it alive. */
  async close(): Promise<void> {}
}

async function launchHere(launch: Launch, sink: OutputSink, stopper: Stopper): Promise<Ending> {
  // A bad value must be refused before a spawner is taken.
  idleLimitMs(launch);
  const pool = await poolHere();
  if (stopper.isCancelled) return faulty("the task was cancelled");
  const { whyNotTraced } = pool;
  if (whyNotTraced && launch.guarded?.length) return givenUp("links", whyNotTraced);
  if (!whyNotTraced || !launch.observe) return runIn(pool, launch, sink, stopper);
  return { ...(await runIn(pool, { ...launch, observe: false }, sink, stopper)), unobserved: whyNotTraced };
}

/** Why programs on this machine can be neither observed nor guarded. Nothing when they can. */
export async function whyNotTracedHere(): Promise<string | undefined> {
  return (await poolHere()).whyNotTraced;
}

async function runIn(pool: Pool, launch: Launch, sink: OutputSink, stopper: Stopper): Promise<Ending> {
  let spawner = pool.idle.pop();
  while (!spawner?.usable) spawner = pool.idle.pop() ?? pool.start();
  stopper.spawner = spawner;
  const ending = await spawner.run(launch, sink);
  stopper.spawner = undefined;
  if (spawner.usable) pool.idle.push(spawner);
  return ending;
}

function poolHere(): Promise<Pool> {
  const path = nativeLauncherPath();
  const pool = pools.get(path) ?? (path ? tryNative(path) : Promise.resolve(portable(whyNoLauncher())));
  pools.set(path, pool);
  return pool;
}

/** Only a trial can tell whether the file runs here, and whether the machine lets it trace. */
async function tryNative(path: string): Promise<Pool> {
  const pool: Pool = { start: () => new NativeSpawner(path), idle: [], whyNotTraced: undefined };
  const command = { file: path, argv0: path, args: ["true"], cwd: "/", env: {}, stderrToStdout: false };
  const trial: Launch = { ...command, graceMs: 0, resources: { cpus: 1, memoryBytes: 0 }, observe: true };
  const ending = await runIn(pool, trial, async () => {}, { isCancelled: false }).catch((error: Error) =>
    faulty(error.message),
  );
  if (ending.exitCode !== 0) return portable(`the native launcher does not run here: ${ending.fault ?? ending.signal}`);
  if (!ending.accesses?.text) pool.whyNotTraced = ending.unobserved ?? "this machine does not report system calls";
  return pool;
}

function portable(whyNotTraced: string): Pool {
  return { start: () => new PortableSpawner(), idle: [], whyNotTraced };
}

function whyNoLauncher(): string {
  if (process.env.RASTRO_LAUNCHER) return "RASTRO_LAUNCHER is portable";
  if (process.platform !== "linux") return "only Linux lets Rastro observe them";
  return `Rastro was built without a C compiler for ${process.arch}`;
}
