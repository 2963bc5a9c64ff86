import { setMaxListeners } from "node:events";
import type { StepError } from "../../model/workflow-error.ts";
import type { StepState } from "./step-state.ts";

/** Thrown to unwind a job that cannot go on. The reasons are in the job's `errors`. */
export class JobStopped extends Error {}

/** The work of one action. */
export class Job {
  readonly errors: StepError[] = [];
  /** Steps that this job ran and could not finish. It does not try them twice. */
  readonly broken = new Set<StepState>();
  private readonly halting = new AbortController();
  private readonly keepGoing: boolean;

  constructor(keepGoing: boolean) {
    this.keepGoing = keepGoing;
    setMaxListeners(0, this.halting.signal);
  }

  get halt(): AbortSignal {
    return this.halting.signal;
  }

  stop(): void {
    this.halting.abort();
  }

  fail(error: StepError): void {
    this.errors.push(error);
    if (!this.keepGoing) this.stop();
  }

  /** Waits for all, so that nothing is still running when the first failure is thrown. */
  async all<T>(work: Promise<T>[]): Promise<T[]> {
    const settled = await Promise.allSettled(work);
    const reasons = settled.flatMap((each) => (each.status === "rejected" ? [each.reason] : []));
    if (reasons.length > 0) throw reasons.find((reason) => !(reason instanceof JobStopped)) ?? reasons[0];
    return Promise.all(work);
  }
}
