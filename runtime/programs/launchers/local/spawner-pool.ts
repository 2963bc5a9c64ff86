import { type ChildProcess, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { resolve } from "node:path";
import { entryArguments } from "../../../installation/locations.ts";
import type { Ending, Launch, OutputSink } from "../launcher.ts";
import { signalFamily } from "./process-tree.ts";
import type { SpawnerReport, SpawnerRequest } from "./spawner-messages.ts";

/** Less memory, fewer threads and no optimising compiler make each fork cheaper. */
const SMALL_NODE = ["--max-semi-space-size=1", "--v8-pool-size=1", "--no-opt"];

const spawners = new Set<Spawner>();
const idle: Spawner[] = [];

/** Runs a program to its end. A thread has as many spawners as it has had programs running at once. */
export async function launchProgram(launch: Launch, sink: OutputSink, signal: AbortSignal): Promise<Ending> {
  if (signal.aborted) return faulty("the task was cancelled");
  const spawner = idle.pop() ?? new Spawner();
  const stop = () => spawner.send({ kind: "stop" });
  signal.addEventListener("abort", stop);
  const ending = await spawner.run(launch, sink);
  signal.removeEventListener("abort", stop);
  if (spawners.has(spawner)) idle.push(spawner);
  return ending;
}

class Spawner {
  readonly #process: ChildProcess;
  #job: { sink: OutputSink; finish: (ending: Ending) => void; pid?: number } | undefined;

  constructor() {
    const pipeFolder = resolve(tmpdir(), `rastro-pipes-${randomUUID()}`);
    this.#process = spawn(
      process.execPath,
      [...SMALL_NODE, ...entryArguments("programs/launchers/local/spawner.entry"), pipeFolder],
      {
        // In a session of its own, a terminal's Ctrl-C reaches the driver alone, which then decides.
        detached: true,
        cwd: "/",
        env: { ...process.env, NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined },
        stdio: ["ignore", "ignore", "inherit", "ipc"],
      },
    );
    this.#process.on("message", (report: SpawnerReport) => this.#receive(report));
    void new Promise<string>((settle) => {
      this.#process.on("error", (error) => settle(error.message));
      this.#process.on("exit", (code, signal) => settle(signal ?? `status ${code}`));
    }).then((cause) => {
      this.#retire();
      if (this.#job?.pid !== undefined) signalFamily(this.#job.pid, "SIGKILL");
      this.#finish(faulty(`the process that runs it ended (${cause})`));
      rmSync(pipeFolder, { recursive: true, force: true });
    });
    spawners.add(this);
  }

  run(launch: Launch, sink: OutputSink): Promise<Ending> {
    return new Promise((finish) => {
      this.#job = { sink, finish };
      this.#process.ref();
      this.send({ kind: "launch", launch });
    });
  }

  send(request: SpawnerRequest): void {
    // The callback takes the error of a channel that has just closed; the exit that follows ends the job.
    if (this.#process.connected) this.#process.send(request, () => {});
  }

  #receive(report: SpawnerReport): void {
    if (report.kind === "ended") this.#finish(report.ending);
    else if (report.kind === "output") {
      const { stream, base64 } = report;
      this.#job?.sink(stream, Buffer.from(base64, "base64")).then(() => this.send({ kind: "more", stream }));
    } else if (this.#job) this.#job.pid = report.pid;
  }

  #finish(ending: Ending): void {
    this.#job?.finish(ending);
    this.#job = undefined;
    if (!spawners.has(this)) return;
    this.#process.unref();
    this.#process.channel?.unref();
  }

  #retire(): void {
    spawners.delete(this);
    if (idle.includes(this)) idle.splice(idle.indexOf(this), 1);
  }
}

function faulty(fault: string): Ending {
  return { exitCode: null, signal: null, timedOut: false, fault };
}
