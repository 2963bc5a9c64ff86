import { spawn } from "node:child_process";
import { faulty, type Launch } from "../launcher.ts";
import { factsOf, nativeWords, parseReport } from "./native-protocol.ts";
import { APART, Spawner, type SpawnerRequest } from "./spawner.ts";

/** A frame is a letter, the length of the rest in four bytes, and the rest. native/launcher.h names the letters. */
const HEAD_BYTES = 5;

/** Runs the native launcher as a server. */
export class NativeSpawner extends Spawner {
  #pieces: Buffer[] = [];
  #received = 0;
  #awaited = HEAD_BYTES;

  constructor(path: string) {
    super(spawn(path, ["serve"], { ...APART, env: {} as NodeJS.ProcessEnv, stdio: ["pipe", "pipe", "inherit"] }));
    this.process.stdin?.on("error", () => {});
    this.process.stdout?.on("data", (bytes: Buffer) => this.#take(bytes));
  }

  send(request: SpawnerRequest): void {
    if (request.kind === "stop") this.#write("S");
    else if (request.kind === "more") this.#write(request.stream === "stdout" ? "1" : "2");
    else this.#launch(request.launch);
  }

  #launch(launch: Launch): void {
    const words: string[] = [];
    for (const [name, value] of Object.entries(launch.env)) {
      if (value !== undefined) words.push("env", `${name}=${value}`);
    }
    const all = words.concat(nativeWords(launch));
    if (all.some((word) => word.includes("\0"))) this.finish(faulty("an argument or a variable holds a zero byte"));
    else this.#write("L", `${all.join("\0")}\0`);
  }

  #write(kind: string, text = ""): void {
    const frame = Buffer.from(kind.padEnd(HEAD_BYTES) + text);
    frame.writeUInt32LE(frame.length - HEAD_BYTES, 1);
    this.process.stdin?.write(frame);
  }

  #take(bytes: Buffer): void {
    this.#pieces.push(bytes);
    this.#received += bytes.length;
    while (this.#received >= this.#awaited) {
      const all = this.#pieces.length === 1 ? this.#pieces[0] : Buffer.concat(this.#pieces);
      const end = HEAD_BYTES + all.readUInt32LE(1);
      const isWhole = all.length >= end;
      const rest = isWhole ? all.subarray(end) : all;
      this.#pieces = rest.length > 0 ? [rest] : [];
      this.#received = rest.length;
      this.#awaited = isWhole ? HEAD_BYTES : end;
      if (isWhole) this.#receive(String.fromCharCode(all[0]), all.subarray(HEAD_BYTES, end));
    }
  }

  #receive(kind: string, payload: Buffer): void {
    if (!this.job) return;
    if (kind === "P") this.job.pid = Number(payload.toString());
    else if (kind !== "E") this.deliver(kind === "1" ? "stdout" : "stderr", payload);
    else {
      const facts = factsOf(payload);
      // The launcher stays with the daemons that a program has left, and takes no other program.
      if (facts.daemons) this.usable = false;
      this.finish(parseReport(payload, this.job.launch, facts));
    }
  }
}
