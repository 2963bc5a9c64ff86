export interface Replay {
  element: string;
  /** True when every step of the slice ran again and gave what the record holds. */
  reproduced: boolean;
  /** Whether the element itself came out the same, whatever happened on the way. Null when it was not reached. */
  sameElement: boolean | null;
  /** In the order of the steps. Empty exactly when `reproduced`. */
  differences: Difference[];
  /** The slice, from its sources on. An ignored step is listed only when it has something to tell. */
  steps: ReplayedStep[];
  /** Programs and code that are not the recorded ones, though the outcome is the same. */
  notes: string[];
}

export interface Difference extends Finding {
  runId: string;
  stepId: number;
  step: string;
}

export interface Finding {
  /**
   * `value`: an element differs. `lineage`: the inputs gave other elements, or in another order. `failed`: the step
   * fails now. `input`: a file is changed or gone. `unavailable`: the record lacks what the step needs. `program` and
   * `code` name what has changed since, and may be the cause of the others.
   */
  kind: "value" | "lineage" | "failed" | "input" | "unavailable" | "program" | "code";
  message: string;
  element?: string;
  /** The two values, as short text. */
  recorded?: string;
  replayed?: string;
  /** A content id is absent on the side that has no such file. */
  files?: { path: string; recorded?: string; replayed?: string }[];
}

export interface ReplayedStep {
  runId: string;
  stepId: number;
  step: string;
  op: string;
  /** `stored` is a source, read from the record. `unchecked` did not run, for its own reason or an earlier step's. */
  outcome: "stored" | "same" | "different" | "unchecked";
  /** How many of its elements are in the slice, and how many of those differ. */
  elements: number;
  differing: number;
  /** What a slice cannot decide again, and so was taken from the record. */
  taken?: string;
}

/** Ends the replay of one step, and of the steps that need its elements. */
export class StepStopped extends Error {
  readonly finding: Finding;

  constructor(finding: Finding) {
    super(finding.message);
    this.finding = finding;
  }
}
