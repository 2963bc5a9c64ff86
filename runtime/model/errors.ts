/** Wrong usage or input. The message names the cause and the place, and the command line exits with status 2. */
export class InputError extends Error {
  override name = "InputError";
}

/** A native program that could not start, ran too long or ended with a status that is not a success. */
export class ProgramError extends Error {
  override name = "ProgramError";
  readonly command: string[];
  /** Null when a signal ended the program, or it never started. */
  readonly exitCode: number | null;
  readonly signal: string | null;
  readonly timedOut: boolean;
  /** The end of what the program wrote to stderr. */
  readonly stderr: string;

  constructor(message: string, outcome: Pick<ProgramError, "command" | "exitCode" | "signal" | "timedOut" | "stderr">) {
    super(message);
    this.command = outcome.command;
    this.exitCode = outcome.exitCode;
    this.signal = outcome.signal;
    this.timedOut = outcome.timedOut;
    this.stderr = outcome.stderr;
  }
}
