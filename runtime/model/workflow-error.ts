import { ProgramError } from "./errors.ts";
import type { Site } from "./records.ts";

/** One failure of one step. */
export class StepError extends Error {
  override name = "StepError";
  /** The step's name. */
  readonly step: string;
  readonly stepId: number;
  /** The id of the input on which the step failed. A step that failed as a whole has none. */
  readonly element: string | undefined;
  /** What was thrown, in its original type. */
  override readonly cause: unknown;

  constructor(failure: {
    step: string;
    stepId: number;
    site?: Site;
    element?: string;
    /** The input, as a few words. */
    subject?: string;
    cause: unknown;
  }) {
    const { step, site, subject, cause } = failure;
    const place = site ? ` (${site.path.slice(site.path.lastIndexOf("/") + 1)}:${site.line})` : "";
    super(`Step "${step}" failed${subject ? ` on ${subject}` : ""}${place}\n${indent(describe(cause))}`);
    this.step = step;
    this.stepId = failure.stepId;
    this.element = failure.element;
    this.cause = cause;
    const frames = [...userFrames(cause), ...(site ? [`    at ${site.path}:${site.line}:${site.column}`] : [])];
    this.stack = [`${this.name}: ${this.message}`, ...frames].join("\n");
  }
}

const SHOWN = 5;

/** What an action rejects with. `errors` holds every failure that was seen. */
export class WorkflowError extends AggregateError {
  override name = "WorkflowError";
  declare errors: StepError[];

  constructor(errors: StepError[]) {
    const messages = errors.slice(0, SHOWN).map((error) => error.message);
    if (errors.length > SHOWN) messages.push(`${errors.length - SHOWN} more failures are not shown.`);
    super(errors, messages.join("\n"));
    this.stack = [`${this.name}: ${this.message}`, ...userFrames(errors[0])].join("\n");
  }
}

/** What an action rejects with when its run is cancelled. */
export class CancelledError extends Error {
  override name = "AbortError";

  constructor() {
    super("The run was cancelled.");
  }
}

function describe(cause: unknown): string {
  if (!(cause instanceof Error)) return `It threw ${typeof cause === "string" ? cause : JSON.stringify(cause)}`;
  if (/^(Invalid string length|Cannot create a string longer than)/.test(cause.message)) {
    return (
      "A text passed Node's limit of about 512 million characters. The limit also holds for all the text in one batch " +
      "of a step's elements. Make more partitions before this step, or keep long texts as files in file groups."
    );
  }
  const plain = cause instanceof ProgramError || ["Error", "InputError"].includes(cause.name);
  return plain ? cause.message : `${cause.name}: ${cause.message}`;
}

function indent(text: string): string {
  return text.replace(/^/gm, "  ");
}

/** The frames above the first one that is inside the engine. */
function userFrames(error: unknown): string[] {
  const lines = error instanceof Error ? (error.stack ?? "").split("\n") : [];
  const frames = lines.filter((line) => /^\s+at /.test(line));
  const engine = frames.findIndex((line) =>
    /\/runtime\/(?:engine|programs)\/(?!.*\.test\.ts)|\/dist\/chunks\//.test(line),
  );
  return engine < 0 ? frames : frames.slice(0, engine);
}
