import { type ChildProcess, spawn } from "node:child_process";
import { entryArguments } from "../../installation/locations.ts";
import type { ErrorRecord } from "../../model/records.ts";
import type { JobStep } from "../jobs/job.ts";
import type { Answers, Lost, Request, ToContext, ToServer } from "./messages.ts";

interface OpenRequest {
  settle(answer: Answers[keyof Answers] | Lost): void;
  onProgress?(steps: JobStep[]): void;
}

const CLOSE_GRACE_MS = 3000;

/** The server's end of a context's process. */
export class ContextProcess {
  readonly ended: Promise<void>;
  readonly #child: ChildProcess;
  readonly #open = new Map<number, OpenRequest>();
  #nextId = 0;
  /** Why it ended, or is about to. */
  #cause: ErrorRecord | undefined;

  constructor(memoryMb: number | undefined) {
    const limit = memoryMb === undefined ? [] : [`--max-old-space-size=${memoryMb}`];
    const args = [...limit, ...entryArguments("server/contexts/context.entry"), String(process.pid)];
    // Its own process group keeps Ctrl-C for the server, which then stops it in order. Its output goes to stderr.
    this.#child = spawn(process.execPath, args, { stdio: ["ignore", 2, 2, "ipc"], detached: true });
    this.#child.on("message", (message: ToServer) => this.#receive(message));
    this.ended = new Promise<string>((ended) => {
      this.#child.on("error", (error) => ended(`could not start (${error.message})`));
      this.#child.on("exit", (code, signal) => {
        const hint = signal === "SIGABRT" ? ". It may have run out of memory: see memory-per-node" : "";
        // Messages that it sent just before may still be in the pipe.
        setTimeout(ended, this.#open.size > 0 ? 50 : 0, `ended with ${signal ?? `status ${code}`}${hint}`);
      });
    }).then((how) => {
      this.#cause ??= lostBecause(`The context's process ${how}.`);
      for (const { settle } of this.#open.values()) settle({ kind: "lost", error: this.#cause });
      this.#open.clear();
    });
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  get isUsable(): boolean {
    return this.#cause === undefined && this.#child.connected;
  }

  ask<Asked extends Request>(
    request: Asked,
    onProgress?: OpenRequest["onProgress"],
  ): Promise<Answers[Asked["kind"]] | Lost> {
    return new Promise((settle) => {
      const id = this.#nextId++;
      this.#open.set(id, { settle, onProgress } as OpenRequest);
      this.#send({ ...request, id });
    });
  }

  cancel(runId: string): void {
    this.#send({ kind: "cancel", runId });
  }

  /** Lets it exit by itself, unless it is stuck. */
  async close(): Promise<void> {
    this.#cause ??= lostBecause("The context was stopped.");
    if (this.#child.connected) this.#child.disconnect();
    const stuck = setTimeout(() => this.#child.kill("SIGKILL"), CLOSE_GRACE_MS);
    await this.ended;
    clearTimeout(stuck);
  }

  kill(reason: string): Promise<void> {
    this.#cause ??= lostBecause(reason);
    this.#child.kill("SIGKILL");
    return this.ended;
  }

  #send(message: ToContext): void {
    // A failure to send means that the process is ending, and its end answers every request.
    if (this.#child.connected) this.#child.send(message, () => {});
  }

  #receive(message: ToServer): void {
    if (message.kind === "uncaught") {
      const text = `An error that no job caught ended the context's process: ${message.error.message}`;
      this.#cause ??= { ...message.error, message: text };
      this.#child.kill("SIGKILL");
    } else if (message.kind === "progress") {
      this.#open.get(message.id)?.onProgress?.(message.steps);
    } else {
      this.#open.get(message.id)?.settle(message.answer);
      this.#open.delete(message.id);
    }
  }
}

function lostBecause(message: string): ErrorRecord {
  return { name: "ContextLost", message };
}
