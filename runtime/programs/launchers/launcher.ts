import type { SlurmJobRecord } from "../../model/slurm-job.ts";
import type { ProgramJob } from "../job.ts";
import type { Capacity, Resources } from "../resources.ts";

/** Starts the programs that the queue has admitted, somewhere. It holds no policy. */
export interface Launcher {
  /** What its programs may hold together. */
  readonly capacity: Capacity;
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
  /** Asks for `Ending.sightings`. */
  observe?: boolean;
  /** The task's own directory. What happens in it is not observed. */
  own?: string;
  /** Hard links in `own` to files that must never change. A launcher that cannot guard them does not run the program. */
  guarded?: GuardedFile[];
  /** For a launcher whose programs outlive the driver, or that has options of its own. */
  job?: ProgramJob;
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
  /** All that the program met outside `own`, for `observation/sightings.ts`, and the machine on which it ran. */
  sightings?: { host: string; text: string };
  /** Why a launch that asked for sightings has none. */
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
