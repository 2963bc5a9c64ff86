import { isDeepStrictEqual } from "node:util";
import type { AttemptStart } from "../../programs/job.ts";
import { LastingListeners } from "../../programs/launch/listeners.ts";
import type { ProgramOptions } from "../../programs/options.ts";
import type { PreparedJob } from "../../programs/prepare/prepare-job.ts";
import type { Program } from "../../programs/program.ts";
import type { Work } from "../stage.ts";
import { Draft } from "../task/tally.ts";
import { reachesAccumulator } from "../tokens.ts";

/** The user's functions for one job. Whatever made a program start again, they keep what one attempt gave them. */
export class JobCallbacks {
  private readonly prepare: () => Promise<PreparedJob>;
  /** Whether they may change what is not theirs alone, which no new attempt can take back. */
  private readonly isPinned: boolean;
  /** Whether a function makes them for each group, and so can make them anew. */
  private readonly isComputed: boolean;
  /** What they have added to accumulators. */
  private readonly draft: Draft | undefined;
  private lasting: LastingListeners | undefined;
  private begun = false;

  constructor(program: Program, work: Work, prepare: () => Promise<PreparedJob>) {
    this.prepare = prepare;
    this.isPinned = work.kind === "pinned";
    this.isComputed = program.kind === "computed";
    this.draft = work.kind === "shipped" && reachesAccumulator(work.shipment) ? new Draft() : undefined;
  }

  /** All that may call one of the functions goes through here. */
  during<T>(work: () => T): T {
    return this.draft ? this.draft.during(work) : work();
  }

  /** The options that an attempt is to use. `prepared` is the job as it was first made. */
  async begin(prepared: PreparedJob, start: AttemptStart): Promise<ProgramOptions> {
    if (this.isPinned) {
      this.lasting ??= new LastingListeners(prepared.options);
      this.lasting.begin(start);
      return this.lasting.options;
    }
    const isFirst = !this.begun;
    this.begun = true;
    if (isFirst) return prepared.options;
    this.draft?.discard();
    if (!this.isComputed) return prepared.options;
    const { job, options } = await this.during(this.prepare);
    // Listeners that were made for another command, such as one with a random name in it, would not fit this one.
    return isDeepStrictEqual(job.facts.command, prepared.job.facts.command) ? options : prepared.options;
  }

  /** Call it when the program has succeeded, before its files are chosen. */
  async finishReading(): Promise<void> {
    await this.lasting?.finish();
  }

  /** Call it when the job's output is recorded. */
  keepAdditions(): void {
    this.draft?.keep();
  }
}
