import type { SlurmJobRecord } from "../../model/slurm-job.ts";
import type { Capacity, Resources } from "../resources.ts";
import type { SlurmOptions } from "./slurm/options.ts";

/** Starts the programs that the queue has admitted, somewhere. It holds no policy. */
export interface Launcher {
  /** What its programs may hold together. */
  readonly capacity: Capacity;
  /** Its programs go on when the run is killed, so it needs `Launch.work` to know them again. */
  readonly outlivesRun?: boolean;
  /** Why it can neither observe programs nor guard their inputs. Nothing when it can, as far as it knows beforehand. */
  whyNotTraced(): Promise<string | undefined>;
  submit(launch: Launch, sink: OutputSink): Submission;
  close(): Promise<void>;
}

export interface Submission {
  /** Resolves when the program has ended and its output has gone to the sink. It never rejects. */
  wait(): Promise<Ending>;
  /** Sends SIGTERM, and SIGKILL after the launch's `graceMs`. */
  cancel(): void;
  /** Takes the program back if it still waits in a scheduler's queue. */
  withdraw?(): void;
}

/** One attempt at a job, in a directory that is ready. */
export interface Launch {
  file: string;
  argv0: string;
  args: string[];
  cwd: string;
  /** The whole environment. */
  env: Record<string, string | undefined>;
  /** Absolute paths of files that stand in for the streams. */
  stdin?: string;
  stdout?: string;
  stderrToStdout: boolean;
  timeoutMs?: number;
  graceMs: number;
  /** After any other status than these, or than 0, no child of the program is waited for. */
  successCodes?: number[];
  resources: Resources;
  /** Asks for `Ending.accesses`. */
  observe?: boolean;
  /** The task's own directory. What happens in it is not observed. */
  own?: string;
  /** Hard links in `own` to files that must never change. A launcher that cannot guard them does not run the program. */
  guarded?: GuardedFile[];
  /** What a scheduler's queue shows it as. */
  name?: string;
  slurm?: SlurmOptions;
  /**
   * For a launcher that `outlivesRun`. Launches that do the same work have the same `id`. With `takesOver`, a program
   * that a killed run has submitted under that id may stand in for this one.
   */
  work?: { id: string; takesOver: boolean };
}

export interface GuardedFile {
  path: string;
  /** Of the private copy that takes the link's place before the program changes it. */
  mode: number;
}

export interface Ending {
  exitCode: number | null;
  signal: string | null;
  timedOut: boolean;
  /** Why the program could not be started, or was lost. */
  fault?: string;
  /** What a scheduler did to the job, or what became of a child, as the rest of a sentence that starts with the command. */
  verdict?: string;
  /** It was taken back before it started, and has not failed. */
  withdrawn?: boolean;
  slurm?: SlurmJobRecord;
  /** Set when a killed run had submitted the program. If its result is outdated, the attempt does not count. */
  takenOver?: TakenOver;
  /** No process can still write to the files in `own`. Only then may they be moved into the repository. */
  filesClosed?: boolean;
  cpuMs?: number;
  peakMemoryBytes?: number;
  /** All that the program met outside `own`, for `observation/accesses.ts`, and the machine on which it ran. */
  accesses?: { host: string; text: string };
  /** Why a launch that asked for accesses has none. */
  unobserved?: string;
  /**
   * The program was stopped before a call that would not have worked as usual. The attempt does not count: start it
   * again in a fresh directory, with copies for links and, where it says so, also unobserved.
   */
  again?: { without: "links" | "tracing"; why: string };
}

export interface TakenOver {
  submittedAt: number;
  /** The variables that were not as in this launch. */
  changedVariables: string[];
  /** `PATH`, then and now. */
  paths: [string | undefined, string | undefined];
}

export type StreamName = "stdout" | "stderr";

/** Takes a program's output. No more is read from the stream until its promise, which must not reject, settles. */
export type OutputSink = (stream: StreamName, bytes: Buffer) => Promise<void>;

/** The ending of a program that could not be started, or was lost. */
export function faulty(fault: string): Ending {
  return { exitCode: null, signal: null, timedOut: false, fault };
}

export function givenUp(without: "links" | "tracing", why: string): Ending {
  return { ...faulty(why), again: { without, why } };
}
