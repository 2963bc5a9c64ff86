/** The portable spawner's process. It starts programs for one thread, one at a time. */
import { once } from "node:events";
import { closeSync, existsSync, mkdirSync, openSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa, execaSync, type Options, type ResultPromise } from "execa";
import { type Ending, faulty, type Launch, type StreamName } from "../launcher.ts";
import { unfinished } from "../leftovers.ts";
import { OutputPipe } from "./output-pipe.ts";
import { childrenCpuMs, memoryOfTree, processesSince, signalFamily, signalGroup } from "./process-tree.ts";
import type { SpawnerReport, SpawnerRequest } from "./spawner.ts";
import { waitForLeftovers } from "./wait-for-leftovers.ts";

/** For a child such as `tee` to pass on the last output of a program that has ended. */
const FLUSH_GRACE_MS = 100;
const FIRST_SAMPLE_MS = 10;
const LONGEST_SAMPLE_GAP_MS = 250;

type Pipes = Record<StreamName, OutputPipe>;

/** Where the pipes go. The thread names it, so whichever of the two outlives the other can remove it. */
const folder = process.argv[2];

let pipes: Pipes | undefined;
let cpuBefore: number | undefined;
let stopProgram: (() => void) | undefined;
/** The streams whose last output the driver has yet to deal with. */
const unanswered = new Set<StreamName>();
let isLeaving = false;
let work: Promise<void> = Promise.resolve();

process.on("message", (request: SpawnerRequest) => {
  // A request may have waited while this process loaded, and outlived its sender.
  if (!process.connected) return;
  if (request.kind === "launch") work = serve(request.launch);
  else if (request.kind === "stop") stopProgram?.();
  else {
    unanswered.delete(request.stream);
    pipes?.[request.stream].resume();
  }
});
for (const event of ["disconnect", "SIGTERM", "SIGINT", "SIGHUP"]) process.on(event, leave);
process.on("exit", closePipes);

async function serve(launch: Launch): Promise<void> {
  const ending = await run(launch).catch((error: Error) => faulty(error.message));
  report({ kind: "ended", ending });
}

async function run(launch: Launch): Promise<Ending> {
  // A cleaner of the temporary folder may take the pipes during a long run.
  if (pipes && !existsSync(join(folder, "stdout"))) closePipes();
  pipes ??= openPipes();
  const startedAt = performance.now();
  const child = start(launch, pipes);
  const { pid } = child;
  if (pid === undefined) throw new Error((await child).originalMessage);

  let timedOut = false;
  let peakMemoryBytes = 0;
  let killer: NodeJS.Timeout | undefined;
  let timer: NodeJS.Timeout | undefined;
  let sampler = setTimeout(sample, FIRST_SAMPLE_MS, pid, FIRST_SAMPLE_MS);
  function sample(pid: number, gap: number): void {
    if (gap === FIRST_SAMPLE_MS) report({ kind: "running", pid });
    peakMemoryBytes = Math.max(peakMemoryBytes, memoryOfTree(pid));
    sampler = setTimeout(sample, gap, pid, Math.min(gap * 1.25, LONGEST_SAMPLE_GAP_MS));
  }
  stopProgram = () => {
    if (killer) return;
    signalFamily(pid, "SIGTERM");
    killer = setTimeout(signalFamily, launch.graceMs, pid, "SIGKILL");
  };
  if (launch.timeoutMs !== undefined) {
    timer = setTimeout(() => {
      timedOut = true;
      stopProgram?.();
    }, launch.timeoutMs);
  }

  const status = (await once(child, "exit")) as [number | null, string | null];
  // A program may answer a signal from outside by exiting with 0, its work half done.
  const [exitCode, signal] = isLeaving ? [null, status[1] ?? "SIGTERM"] : status;
  clearTimeout(sampler);
  const cpuMs = takeCpuMs();
  const succeeded = !killer && (launch.successCodes ?? [0]).includes(exitCode ?? -1);
  const left = succeeded
    ? await waitForLeftovers({
        launch,
        leader: pid,
        startedAt,
        pipes: folder,
        isStopped: () => killer !== undefined,
        isDriverBehind: () => unanswered.size > 0,
      })
    : undefined;
  const cut = left && unfinished(left.child, timedOut ? { kind: "timed out" } : left.cause);
  if (cut) {
    stopProgram();
    for (const until = Date.now() + launch.graceMs; signalGroup(pid, 0) && Date.now() < until; ) await sleep(10);
  }
  stopProgram = undefined;
  for (const pending of [killer, timer]) clearTimeout(pending);
  const hasStrays = processesSince(pid, performance.now() - startedAt).some(({ inSession }) => inSession);
  await endLeftovers(pid, pipes, killer !== undefined || hasStrays);
  return { exitCode, signal, timedOut, cpuMs, peakMemoryBytes: peakMemoryBytes || undefined, ...cut };
}

function start(launch: Launch, { stdout, stderr }: Pipes): ResultPromise {
  let input: number | undefined;
  let output: number | undefined;
  try {
    if (launch.stdin) input = openSync(launch.stdin, "r");
    if (launch.stdout) output = openSync(launch.stdout, "w");
    const out = output ?? stdout.writeEnd;
    const { argv0, cwd, env } = launch;
    // execa passes any descriptor on, though its types know only the first few.
    const stdio = [input ?? "ignore", out, launch.stderrToStdout ? out : stderr.writeEnd] as Options["stdio"];
    const options: Options = { argv0, cwd, env, extendEnv: false, stdio, detached: true, reject: false, buffer: false };
    return execa(launch.file, launch.args, options);
  } finally {
    if (input !== undefined) closeSync(input);
    if (output !== undefined) closeSync(output);
  }
}

/** A search of all processes costs more than a short program does, so it needs a sign that something is left. */
async function endLeftovers(leader: number, open: Pipes, searchAnyway: boolean): Promise<void> {
  const quiet = await drainWithin(open, FLUSH_GRACE_MS);
  if (signalGroup(leader, "SIGKILL") || !quiet || searchAnyway) signalFamily(leader, "SIGKILL");
  // A daemon that still holds the pipes must not write into the next program's record.
  if (!quiet && !(await drainWithin(open, FLUSH_GRACE_MS))) closePipes();
}

async function drainWithin({ stdout, stderr }: Pipes, limitMs: number): Promise<boolean> {
  const deadline = Date.now() + limitMs;
  while ([stdout.drain(), stderr.drain()].includes(false)) {
    if (Date.now() >= deadline) return false;
    await sleep(10);
  }
  return true;
}

/** One program runs at a time, so all growth of the total is its own. */
function takeCpuMs(): number | undefined {
  const before = cpuBefore;
  cpuBefore = childrenCpuMs();
  return cpuBefore === undefined || before === undefined ? undefined : cpuBefore - before;
}

function openPipes(): Pipes {
  mkdirSync(folder, { mode: 0o700 });
  try {
    execaSync("mkfifo", ["stdout", "stderr"], { cwd: folder, stdio: "ignore" });
  } catch (error) {
    rmSync(folder, { recursive: true, force: true });
    throw error;
  }
  cpuBefore = childrenCpuMs();
  const open = (stream: StreamName) =>
    new OutputPipe(join(folder, stream), (bytes) => {
      unanswered.add(stream);
      report({ kind: "output", stream, base64: bytes.toString("base64") });
    });
  return { stdout: open("stdout"), stderr: open("stderr") };
}

function closePipes(): void {
  if (!pipes) return;
  pipes.stdout.close();
  pipes.stderr.close();
  rmSync(folder, { recursive: true, force: true });
  pipes = undefined;
}

function report(message: SpawnerReport): void {
  // The callback takes the error of a channel that has just closed; "disconnect" deals with that.
  if (process.connected) process.send?.(message, () => {});
}

async function leave(): Promise<void> {
  isLeaving = true;
  stopProgram?.();
  await work;
  process.exit();
}
