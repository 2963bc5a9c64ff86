import { setMaxListeners } from "node:events";
import type { StepError } from "../../model/workflow-error.ts";

/** Thrown to unwind an action that cannot go on. The reasons are in its `errors`. */
export class ActionStopped extends Error {}

/** How one action is doing. */
export class ActionState {
  readonly errors = new Set<StepError>();
  /** Resolves after `end`. From then on, what the action left unfinished may be done anew. */
  readonly ended: Promise<void>;
  hasEnded = false;
  readonly keepGoing: boolean;
  private readonly halting = new AbortController();
  private readonly sleepers = new Set<() => void>();
  private onEnd = (): void => {};

  constructor(keepGoing: boolean) {
    this.keepGoing = keepGoing;
    this.ended = new Promise((resolve) => {
      this.onEnd = resolve;
    });
    setMaxListeners(0, this.halting.signal);
  }

  get halt(): AbortSignal {
    return this.halting.signal;
  }

  stop(): void {
    this.halting.abort();
    for (const wake of this.sleepers) wake();
  }

  fail(error: StepError): void {
    this.errors.add(error);
    if (!this.keepGoing) this.stop();
  }

  end(): void {
    this.hasEnded = true;
    this.onEnd();
  }

  /** Waits for something that may be another action's, or for a halt. */
  async until(event: Promise<unknown>): Promise<void> {
    if (this.halt.aborted) return;
    let wake = (): void => {};
    await new Promise<void>((resolve) => {
      wake = resolve;
      this.sleepers.add(wake);
      event.then(wake, wake);
    });
    this.sleepers.delete(wake);
  }
}
