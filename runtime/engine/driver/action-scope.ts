import type { ActionRecord } from "../../model/records.ts";
import type { Run } from "./run.ts";
import type { Scheduler } from "./scheduler.ts";
import type { Snapshot } from "./snapshots.ts";
import type { StepState } from "./step-state.ts";

/** What an action works with, once its steps are prepared. */
export interface ActionScope {
  step: StepState;
  record: ActionRecord;
  scheduler: Scheduler;
  run: Run;
  /** The files that the run's sources read. */
  inputs: ReadonlySet<string>;
  /** The functions of an action that summarizes. */
  summary: Snapshot | undefined;
}
