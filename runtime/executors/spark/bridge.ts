import { closeSync, mkdtempSync, openSync, rmSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { execa, type ResultPromise } from "execa";
import { makePrivateFolder } from "../../disk/group-access.ts";
import { packageRoot } from "../../installation/locations.ts";
import type { FromBridge, JobEnd, SparkWork, ToBridge } from "./messages.ts";
import { sparkFailure } from "./spark-errors.ts";

/** How long Spark may take to stop in good order. */
const STOP_MS = 15_000;

export interface BridgeStart {
  submit: string;
  master: string;
  conf: Record<string, string>;
  appName: string;
  log: string;
}

export interface SparkJob {
  ended: Promise<JobEnd>;
  /** Spark may ignore it for a job that it has not begun, so a stage is also halted through its folder. */
  cancel(): void;
}

/** The Spark application of one run: `spark-submit` with bridge.py. It never keeps this process alive. */
export class Bridge {
  private readonly log: string;
  private readonly child: ResultPromise;
  private readonly exited: Promise<void>;
  private readonly jobs = new Map<number, { resolve(end: JobEnd): void; reject(error: unknown): void }>();
  private readonly unsent: ToBridge[] = [];
  private socket: Socket | undefined;
  private failure: Error | undefined;
  private answered = false;
  private nextJob = 0;

  constructor(start: BridgeStart) {
    this.log = start.log;
    // The JVM does not hand its stdin on to Python, so they meet on a socket that only this user can reach.
    const folder = mkdtempSync(join(tmpdir(), "rastro-spark-"));
    const stopListening = (): void => {
      server.close();
      rmSync(folder, { recursive: true, force: true });
    };
    const server = createServer((socket) => {
      stopListening();
      this.connected(socket);
    });
    server.on("error", (error) => this.fail(error));
    server.listen(join(folder, "bridge")).unref();
    this.child = submit(start, join(folder, "bridge"));
    this.child.unref();
    this.exited = this.child.then(({ signal, exitCode, originalMessage }) => {
      const cause = signal ?? (exitCode === undefined ? originalMessage : `status ${exitCode}`);
      stopListening();
      this.socket?.destroy();
      this.fail(sparkFailure(`spark-submit ended (${cause}).`, this.log));
    });
  }

  run(title: string, work: SparkWork): SparkJob {
    const id = this.nextJob++;
    const ended = new Promise<JobEnd>((resolve, reject) => {
      if (this.failure) return reject(this.failure);
      this.jobs.set(id, { resolve, reject });
      this.send({ kind: "job", id, title, work });
    });
    return { ended, cancel: () => this.send({ kind: "cancel", id }) };
  }

  async close(): Promise<void> {
    this.child.ref();
    this.socket?.end();
    // An application that has done nothing yet is not worth waiting for.
    if (!this.answered) this.signal("SIGTERM");
    const timer = setTimeout(() => this.signal("SIGKILL"), STOP_MS);
    await this.exited;
    clearTimeout(timer);
  }

  private connected(socket: Socket): void {
    this.socket = socket.unref();
    // A broken socket means that the bridge is ending, and its exit says why.
    createInterface({ input: socket })
      .on("error", () => {})
      .on("line", (line) => this.receive(JSON.parse(line)));
    for (const message of this.unsent.splice(0)) this.send(message);
  }

  private send(message: ToBridge): void {
    if (this.socket?.writable) this.socket.write(`${JSON.stringify(message)}\n`);
    else if (this.socket === undefined) this.unsent.push(message);
  }

  private receive(message: FromBridge): void {
    const job = this.jobs.get(message.id ?? -1);
    this.jobs.delete(message.id ?? -1);
    this.answered = true;
    if (!("error" in message)) job?.resolve(message);
    else if (message.id === undefined) this.fail(sparkFailure(message.error, this.log));
    else job?.reject(sparkFailure(message.error, this.log));
  }

  private fail(error: Error): void {
    this.failure ??= error;
    for (const job of this.jobs.values()) job.reject(this.failure);
    this.jobs.clear();
  }

  private signal(signal: NodeJS.Signals): void {
    const { pid, exitCode, signalCode } = this.child;
    if (pid !== undefined && exitCode === null && signalCode === null) process.kill(-pid, signal);
  }
}

function submit({ submit, master, conf, appName, log }: BridgeStart, socketPath: string): ResultPromise {
  const settings = Object.entries({ "spark.app.name": appName, "spark.ui.showConsoleProgress": "false", ...conf });
  const args = [
    ...["--master", master, "--deploy-mode", "client"],
    ...settings.flatMap(([key, value]) => ["--conf", `${key}=${value}`]),
    ...[join(packageRoot, "runtime/executors/spark/bridge.py"), socketPath],
  ];
  makePrivateFolder(dirname(log));
  const output = openSync(log, "a");
  try {
    return execa(submit, args, {
      // In a session of its own, a terminal's Ctrl-C reaches the driver alone, which then decides.
      detached: true,
      env: {
        ...process.env,
        RASTRO_STORE: undefined,
        RASTRO_CASSANDRA_PASSWORD: undefined,
        // This JVM only schedules, so its optimising compiler costs more than it saves. The user's own options win.
        SPARK_SUBMIT_OPTS: `-XX:TieredStopAtLevel=1 ${process.env.SPARK_SUBMIT_OPTS ?? ""}`,
      },
      // execa takes any open descriptor, though its types name only the first few.
      stdio: ["ignore", output as 3, output as 3],
      reject: false,
    });
  } finally {
    closeSync(output);
  }
}
