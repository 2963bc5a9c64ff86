import { setMaxListeners } from "node:events";
import { createReadStream, existsSync } from "node:fs";
import { ProgramError } from "../model/errors.ts";
import type { ProgramRecord } from "../model/records.ts";
import { lastLines } from "./excerpt.ts";
import type { Ending, Launch } from "./launchers/launcher.ts";
import { launchProgram } from "./launchers/local/spawner-pool.ts";
import { OutputReader } from "./output-reader.ts";
import type { ProgramOptions } from "./program.ts";

const ERROR_STDERR_LENGTH = 4096;
const MESSAGE_STDERR_LINES = 5;
const WATCH_MS = 100;
const ENVIRONMENT_RECHECK_MS = 100;

let inherited: { env: NodeJS.ProcessEnv; signal: AbortSignal; at: number } | undefined;

export type Failure = { kind: "failed"; error: unknown; record: ProgramRecord };

export type ProcessPlace = Pick<Launch, "file" | "argv0" | "cwd" | "stdin" | "stdout"> & {
  scriptDir?: string;
  /** Called at short intervals while the program runs. If it throws, the program stops and fails with that error. */
  watch?: () => void;
};

/** What is known of a program before it runs. */
export type ProgramFacts = Omit<ProgramRecord, "exitCode" | "signal" | "stdout" | "stderr" | "leftOut">;

/** Runs one process, reads what it prints, and judges how it ended. A cancelled one fails with the signal's reason. */
export async function runProcess(
  facts: ProgramFacts,
  { scriptDir, watch, ...place }: ProcessPlace,
  options: ProgramOptions,
  signal: AbortSignal,
): Promise<{ kind: "succeeded"; record: ProgramRecord } | Failure> {
  const readers = {
    stdout: new OutputReader(options.encoding, options.onReadLine),
    stderr: new OutputReader(options.encoding, options.onReadErrorLine),
  };
  // The task's cancellation stops the program, and so does a listener that throws.
  const stop = new AbortController();
  const cancel = () => stop.abort(signal.reason);
  if (signal.aborted) cancel();
  setMaxListeners(0, signal);
  signal.addEventListener("abort", cancel);
  let reading = Promise.resolve();
  const read = (step: () => Promise<void>) => {
    reading = reading.then(() => (stop.signal.aborted ? undefined : step())).catch((error) => stop.abort(error));
    return reading;
  };

  const launch: Launch = {
    ...place,
    args: facts.command.slice(1),
    env: { ...inheritedEnvironment(signal), PWD: place.cwd, RASTRO_SCRIPT_DIR: scriptDir, ...facts.env },
    stderrToStdout: options.redirectErrorStream ?? false,
    timeoutMs: options.timeoutMs,
    graceMs: 1000,
    resources: { cpus: options.cpus ?? 1, memoryBytes: 0 },
  };
  const watcher = watch && setInterval(() => read(async () => watch()), WATCH_MS);
  const ending = await launchProgram(launch, (stream, bytes) => read(() => readers[stream].add(bytes)), stop.signal);
  clearInterval(watcher);
  const succeeded =
    ending.exitCode !== null && !ending.timedOut && (options.successCodes ?? [0]).includes(ending.exitCode);
  const fileHoldsErrors = launch.stderrToStdout && !succeeded;
  if (place.stdout && (options.onReadLine || fileHoldsErrors) && existsSync(place.stdout)) {
    for await (const bytes of createReadStream(place.stdout)) {
      if (stop.signal.aborted) break;
      await read(() => readers.stdout.add(bytes));
    }
  }
  read(() => readers.stdout.end());
  await read(() => readers.stderr.end());
  signal.removeEventListener("abort", cancel);

  // A program that was stopped may have been in the middle of a line, and so of a secret.
  const textOf = ({ excerpt }: OutputReader) => (stop.signal.aborted ? excerpt.wholeLines() : excerpt.toString());
  const record: ProgramRecord = {
    ...unstartedRecord(facts),
    exitCode: ending.exitCode,
    signal: ending.signal,
    ...(ending.cpuMs !== undefined && { cpuMs: ending.cpuMs }),
    ...(ending.peakMemoryBytes !== undefined && { peakMemoryBytes: ending.peakMemoryBytes }),
    stdout: textOf(readers.stdout),
    stderr: textOf(readers.stderr),
  };
  if (stop.signal.aborted) return { kind: "failed", error: stop.signal.reason, record };
  if (succeeded) return { kind: "succeeded", record };
  return { kind: "failed", error: programError(record, ending, launch), record };
}

export function unstartedRecord(facts: ProgramFacts): ProgramRecord {
  return { ...facts, exitCode: null, signal: null, stdout: "", stderr: "", leftOut: [] };
}

/** To read `process.env` takes a tenth of a short task's time, so a burst of tasks under one signal reads it once. */
function inheritedEnvironment(signal: AbortSignal): NodeJS.ProcessEnv {
  const at = Date.now();
  if (inherited?.signal !== signal || at - inherited.at > ENVIRONMENT_RECHECK_MS) {
    inherited = { env: { ...process.env }, signal, at };
  }
  return inherited.env;
}

function programError(record: ProgramRecord, ending: Ending, launch: Launch): ProgramError {
  const { command } = record;
  const stderr = lastLines(launch.stderrToStdout ? record.stdout : record.stderr, ERROR_STDERR_LENGTH);
  const lines = stderr.split(/[\r\n]+/).filter((line) => line.trim() !== "");
  // Quotes go around a word and nothing in it is escaped, so a secret stays whole and can be found and hidden.
  const words = command.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word}'`));
  const message = [
    `${words.join(" ")} ${describeEnding(ending, launch)}`,
    ...lines.slice(-MESSAGE_STDERR_LINES).map((line) => `stderr: ${line}`),
  ].join("\n");
  const { exitCode, signal, timedOut } = ending;
  return new ProgramError(message, { command, exitCode, signal, timedOut, stderr });
}

function describeEnding({ exitCode, signal, timedOut, fault }: Ending, launch: Launch): string {
  if (fault?.includes("E2BIG")) return "could not run: its arguments are too long for the system. Pass them in a file.";
  if (fault?.includes("ENOENT") && existsSync(launch.file) && existsSync(launch.cwd)) {
    return `could not run: its loader or interpreter is missing, so it may be built for another system (${fault})`;
  }
  if (fault) return `could not run: ${fault}`;
  if (timedOut) return `timed out after ${launch.timeoutMs} ms (timeoutMs) and was stopped`;
  if (signal === "SIGKILL") return "was killed by SIGKILL, which the system also sends when memory runs out";
  return signal ? `was killed by ${signal}` : `exited with status ${exitCode}`;
}
