import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { resolve } from "node:path";
import { entryArguments } from "../../../installation/locations.ts";
import { APART, Spawner, type SpawnerReport, type SpawnerRequest } from "./spawner.ts";

/** Less memory, fewer threads and no optimising compiler make each fork cheaper. */
const SMALL_NODE = ["--max-semi-space-size=1", "--v8-pool-size=1", "--no-opt"];

/** Runs spawner.entry.ts, which starts programs through execa and sees nothing of what they do. */
export class PortableSpawner extends Spawner {
  constructor() {
    const pipeFolder = resolve(tmpdir(), `rastro-pipes-${randomUUID()}`);
    super(
      spawn(
        process.execPath,
        [...SMALL_NODE, ...entryArguments("programs/launchers/local/spawner.entry"), pipeFolder],
        {
          ...APART,
          env: { ...process.env, NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined },
          stdio: ["ignore", "ignore", "inherit", "ipc"],
        },
      ),
    );
    this.process.on("message", (report: SpawnerReport) => this.#receive(report));
    void this.gone.then(() => rmSync(pipeFolder, { recursive: true, force: true }));
  }

  send(request: SpawnerRequest): void {
    if (this.process.connected) this.process.send(request, () => {});
  }

  #receive(report: SpawnerReport): void {
    if (report.kind === "ended") this.finish(report.ending);
    else if (report.kind === "output") this.deliver(report.stream, Buffer.from(report.base64, "base64"));
    else if (this.job) this.job.pid = report.pid;
  }
}
