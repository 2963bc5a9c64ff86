import { createReadStream, existsSync } from "node:fs";
import { isAbsolute } from "node:path";
import { withoutWatcher } from "../../model/command-line.ts";
import { InputError, ProgramError } from "../../model/errors.ts";
import type { ProgramRecord } from "../../model/records.ts";
import { stdoutBeside } from "../directory/job-paths.ts";
import type { AttemptStart, Outcome, ProgramJob } from "../job.ts";
import type { Ending, StreamName } from "../launchers/launcher.ts";
import type { ProgramOptions } from "../options.ts";
import { lastLines } from "./excerpt.ts";
import { OutputReader } from "./output-reader.ts";

const ERROR_STDERR_LENGTH = 4096;
const MESSAGE_STDERR_LINES = 5;

export type Judgement =
  { kind: "succeeded"; record: ProgramRecord } | { kind: "failed"; record: ProgramRecord; error: unknown };

/** Reads what the program prints in one attempt, and judges how it ended. */
export class AttemptReader {
  readonly start: AttemptStart;
  private readonly job: ProgramJob;
  readonly options: ProgramOptions;
  private readonly cancel: AbortSignal;
  private readonly readers: Record<StreamName, OutputReader>;
  private reading = Promise.resolve();
  /** What a listener threw. */
  private thrown: { error: unknown } | undefined;

  constructor(job: ProgramJob, options: ProgramOptions, start: AttemptStart, cancel: AbortSignal) {
    this.job = job;
    this.options = options;
    this.start = start;
    this.cancel = cancel;
    this.readers = {
      stdout: new OutputReader(options.encoding, options.onReadLine),
      stderr: new OutputReader(options.encoding, options.onReadErrorLine),
    };
  }

  /** False when the program should be stopped. */
  async read(stream: StreamName, bytes: Uint8Array): Promise<boolean> {
    await this.inTurn(() => this.readers[stream].add(bytes));
    return this.interruption === undefined;
  }

  /** A cancelled attempt fails with the signal's reason. */
  async judge({ ending, evidence, directory, changed }: Outcome): Promise<Judgement> {
    const { options, readers } = this;
    const succeeded =
      ending.exitCode !== null && !ending.timedOut && (options.successCodes ?? [0]).includes(ending.exitCode);
    const fileHoldsErrors = options.redirectErrorStream && !succeeded;
    if (options.stdout && (options.onReadLine || fileHoldsErrors) && existsSync(stdoutBeside(directory))) {
      for await (const bytes of createReadStream(stdoutBeside(directory)))
        if (!(await this.read("stdout", bytes))) break;
    }
    this.inTurn(() => readers.stdout.end());
    await this.inTurn(() => readers.stderr.end());

    const { interruption } = this;
    // A program that was stopped may have been in the middle of a line, and so of a secret.
    const textOf = ({ excerpt }: OutputReader) => (interruption ? excerpt.wholeLines() : excerpt.toString());
    const record: ProgramRecord = {
      ...unstarted(this.job, this.start),
      ...evidence,
      exitCode: ending.exitCode,
      signal: ending.signal,
      ...(ending.cpuMs !== undefined && { cpuMs: ending.cpuMs }),
      ...(ending.peakMemoryBytes !== undefined && { peakMemoryBytes: ending.peakMemoryBytes }),
      ...(ending.slurm && { slurm: ending.slurm }),
      stdout: textOf(readers.stdout),
      stderr: textOf(readers.stderr),
    };
    if (interruption) return { kind: "failed", error: interruption.error, record };
    if (changed !== undefined) return { kind: "failed", error: changedError(changed), record };
    if (succeeded) return { kind: "succeeded", record };
    return { kind: "failed", error: programError(record, ending, options), record };
  }

  private get interruption(): { error: unknown } | undefined {
    return this.thrown ?? (this.cancel.aborted ? { error: this.cancel.reason } : undefined);
  }

  private inTurn(step: () => Promise<void>): Promise<void> {
    this.reading = this.reading
      .then(() => (this.interruption ? undefined : step()))
      .catch((error) => {
        this.thrown = { error };
      });
    return this.reading;
  }
}

/** The record of a program that did not get to run. */
export function unstarted({ facts, identity }: ProgramJob, { resources }: AttemptStart): ProgramRecord {
  return { ...facts, parts: identity, resources, exitCode: null, signal: null, stdout: "", stderr: "", leftOut: [] };
}

function changedError(path: string): InputError {
  return new InputError(
    `${path} changed while the step ran, so its results would mix two versions. Run again with --resume.`,
  );
}

function programError(record: ProgramRecord, ending: Ending, options: ProgramOptions): ProgramError {
  const { command } = record;
  const stderr = lastLines(options.redirectErrorStream ? record.stdout : record.stderr, ERROR_STDERR_LENGTH);
  const stream = stderr.trim() === "" ? "stdout" : "stderr";
  const shown = stream === "stderr" ? stderr : lastLines(record.stdout, ERROR_STDERR_LENGTH);
  const lines = shown.split(/[\r\n]+/).filter((line) => line.trim() !== "");
  // Quotes go around a word and nothing in it is escaped, so a secret stays whole and can be found and hidden.
  const words = withoutWatcher(command).map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word}'`));
  const message = [
    `${words.join(" ")} ${ending.verdict ?? describeEnding(ending, record, options)}`,
    ...(ending.slurm ? [`Slurm job ${[ending.slurm.jobId, ending.slurm.node].filter(Boolean).join(" on ")}`] : []),
    ...lines.slice(-MESSAGE_STDERR_LINES).map((line) => `${stream}: ${line}`),
  ].join("\n");
  const { exitCode, signal, timedOut } = ending;
  return new ProgramError(message, { command, exitCode, signal, timedOut, stderr });
}

function describeEnding(
  { exitCode, signal, timedOut, fault }: Ending,
  { path }: ProgramRecord,
  options: ProgramOptions,
): string {
  if (fault?.includes("E2BIG")) return "could not run: its arguments are too long for the system. Pass them in a file.";
  if (fault?.includes("ENOENT") && (!isAbsolute(path) || existsSync(path))) {
    return `could not run: its loader or interpreter is missing, so it may be built for another system (${fault})`;
  }
  if (fault) return `could not run: ${fault}`;
  if (timedOut) return `timed out after ${options.timeoutMs} ms (timeoutMs) and was stopped`;
  if (signal === "SIGKILL") return "was killed by SIGKILL, which the system also sends when memory runs out";
  return signal ? `was killed by ${signal}` : `exited with status ${exitCode}`;
}
