import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import type { ErrorRecord } from "../../model/records.ts";
import type { Semaphore } from "../../model/semaphore.ts";
import type { JobStep } from "../jobs/job.ts";
import { failureOf, Refusal } from "../refusal.ts";
import { within } from "../within.ts";
import { ContextProcess } from "./context-process.ts";
import type { ContextSettings } from "./context-settings.ts";
import type { Checked, Ending, Lost, Order } from "./messages.ts";

export interface ContextPlan {
  /** An ad-hoc context lives for one job. */
  kind: "persistent" | "adHoc";
  name: string;
  settings: ContextSettings;
  checks: Semaphore;
  runs: Semaphore;
  loadTimeoutMs: number;
}

/** The reason of a job's abort signal. */
export interface Interruption {
  status: "KILLED" | "ERROR";
  error: ErrorRecord;
}

export interface RunListener {
  onStart(): void;
  onProgress(steps: JobStep[]): void;
}

/** Longer than the engine waits for a stuck worker thread, which it can end without harm to the process. */
const CANCEL_GRACE_MS = 5000;

/** A named place where jobs run. When its process dies, the next job gets a new one. */
export class JobContext {
  readonly id = randomUUID();
  readonly startTime = new Date().toISOString();
  readonly plan: ContextPlan;
  readonly #stopping = new AbortController();
  readonly #runs = new Set<Promise<unknown>>();
  #process: ContextProcess | undefined;

  constructor(plan: ContextPlan) {
    this.plan = plan;
    setMaxListeners(0, this.#stopping.signal);
  }

  get pid(): number | undefined {
    return this.#process?.isUsable ? this.#process.pid : undefined;
  }

  /** Starts the process, and refuses settings that no job could run with. */
  async open(): Promise<void> {
    const opened = await this.#liveProcess().ask({ kind: "open", settings: this.plan.settings });
    if (opened.kind !== "opened") throw new Refusal(400, failureOf(opened.error), "CONTEXT INIT ERROR");
  }

  async check(order: Order): Promise<Checked> {
    const checked = await inTurn(this.plan.checks, this.#stopping.signal, async () => {
      if (this.plan.kind === "adHoc") await this.open();
      const hadCompany = this.#runs.size > 0;
      const first = await this.#checkNow(order);
      // The job that ended the process may have been another.
      return first.kind === "lost" && hadCompany ? this.#checkNow(order) : first;
    });
    if (checked === undefined || this.#stopping.signal.aborted) throw new Refusal(409, "Context stop in progress");
    return checked.kind === "lost" ? { ...checked, kind: "notLoaded" } : checked;
  }

  /** Waits for a slot, and runs the job. It never rejects. */
  async run(order: Order, cancel: AbortController, listener: RunListener): Promise<Ending> {
    const { kind, runs } = this.plan;
    const stop = this.#stopping.signal;
    const follow = (): void => cancel.abort(stop.reason);
    if (stop.aborted) follow();
    stop.addEventListener("abort", follow);
    // A queued job does not hold a process of its own.
    if (kind === "adHoc" && runs.isFull) void this.#process?.close();
    const run = inTurn(runs, cancel.signal, () => this.#runNow(order, cancel.signal, listener));
    this.#runs.add(run);
    const ending = await run.finally(() => {
      this.#runs.delete(run);
      stop.removeEventListener("abort", follow);
    });
    if (ending && (ending.status === "FINISHED" || !cancel.signal.aborted)) return ending;
    const { status, error } = cancel.signal.reason as Interruption;
    return { ...ending, kind: "ended", status, errors: [error] };
  }

  /** Ends its jobs, then its process. With `force` the jobs get no time to finish their records. */
  async stop(why: Interruption, force = false): Promise<void> {
    this.#stopping.abort(why);
    if (force) await this.#process?.kill(why.error.message);
    await Promise.all(this.#runs);
    await this.#process?.close();
  }

  async #checkNow(order: Order): Promise<Checked | Lost> {
    const { name, loadTimeoutMs } = this.plan;
    const process = this.#liveProcess();
    const answer = await within(loadTimeoutMs, process.ask({ kind: "check", order }));
    if (answer !== undefined) return answer;
    if (this.#runs.size > 0) {
      const text = `A job keeps context ${name} too busy to answer. Wait for that job, or cancel it.`;
      throw new Refusal(503, text, "NO SLOTS AVAILABLE");
    }
    const message = `The job did not load within ${loadTimeoutMs / 1000} s, so the context's process was ended.`;
    await process.kill(message);
    return { kind: "notLoaded", error: { name: "LoadTimeout", message } };
  }

  async #runNow(order: Order, signal: AbortSignal, listener: RunListener): Promise<Ending> {
    let stuck: NodeJS.Timeout | undefined;
    try {
      listener.onStart();
      const process = this.#liveProcess();
      const answer = process.ask({ kind: "run", order }, listener.onProgress);
      const cancel = (): void => {
        process.cancel(order.runId);
        const reason = "The context was restarted, because another of its jobs did not stop when it was cancelled.";
        stuck = setTimeout(() => process.kill(reason), CANCEL_GRACE_MS);
      };
      signal.addEventListener("abort", cancel);
      const ending = await answer;
      signal.removeEventListener("abort", cancel);
      return ending.kind === "lost" ? { kind: "ended", status: "ERROR", errors: [ending.error] } : ending;
    } catch (error) {
      const message = `The context's process could not start (${(error as Error).message}).`;
      return { kind: "ended", status: "ERROR", errors: [{ name: "ContextLost", message }] };
    } finally {
      clearTimeout(stuck);
    }
  }

  #liveProcess(): ContextProcess {
    if (this.#stopping.signal.aborted) throw new Refusal(409, "Context stop in progress");
    if (!this.#process?.isUsable) this.#process = new ContextProcess(this.plan.settings.memoryMb);
    return this.#process;
  }
}

/** Undefined if the signal comes before the work's turn. */
function inTurn<T>(semaphore: Semaphore, signal: AbortSignal, work: () => Promise<T>): Promise<T | undefined> {
  return semaphore.use(work, signal).catch((error) => (error === signal.reason ? undefined : Promise.reject(error)));
}
