import type { ChildProcess, SpawnOptions } from "node:child_process";
import type { Socket } from "node:net";
import { type Ending, faulty, type Launch, type OutputSink, type StreamName } from "../launcher.ts";
import { signalFamily } from "./process-tree.ts";

export type SpawnerRequest =
  | { kind: "launch"; launch: Launch }
  | { kind: "stop" }
  /** The last output of the stream is dealt with. Until then the spawner reads no more of it. */
  | { kind: "more"; stream: StreamName };

export type SpawnerReport =
  | { kind: "running"; pid: number }
  | { kind: "output"; stream: StreamName; base64: string }
  | { kind: "ended"; ending: Ending };

/** In a session of its own, a terminal's Ctrl-C reaches the driver alone, which then decides. */
export const APART: SpawnOptions = { detached: true, cwd: "/" };

/**
 * A small process that runs one program after another. The cost of a fork grows with the memory of the process that
 * forks, and a spawner can still end its program after the driver was killed.
 */
export abstract class Spawner {
  /** False once it can take no more programs. */
  usable = true;
  protected readonly process: ChildProcess;
  protected readonly gone: Promise<void>;
  protected job: { launch: Launch; sink: OutputSink; finish: (ending: Ending) => void; pid?: number } | undefined;

  constructor(process: ChildProcess) {
    this.process = process;
    this.gone = new Promise<string>((settle) => {
      process.on("error", (error) => settle(error.message));
      process.on("close", (code, signal) => settle(signal ?? `status ${code}`));
    }).then((cause) => {
      this.usable = false;
      if (this.job?.pid !== undefined) signalFamily(this.job.pid, "SIGKILL");
      this.finish(faulty(`the process that runs it ended (${cause})`));
    });
  }

  /** A request to a process that has just ended is lost without an error: that ending ends the job. */
  abstract send(request: SpawnerRequest): void;

  run(launch: Launch, sink: OutputSink): Promise<Ending> {
    return new Promise((finish) => {
      this.job = { launch, sink, finish };
      this.#holdDriver("ref");
      this.send({ kind: "launch", launch });
    });
  }

  protected deliver(stream: StreamName, bytes: Buffer): void {
    this.job?.sink(stream, bytes).then(() => this.send({ kind: "more", stream }));
  }

  protected finish(ending: Ending): void {
    this.job?.finish(ending);
    this.job = undefined;
    this.#holdDriver("unref");
  }

  #holdDriver(how: "ref" | "unref"): void {
    const { channel, stdin, stdout } = this.process;
    for (const handle of [this.process, channel, stdin as Socket | null, stdout as Socket | null]) handle?.[how]();
  }
}
