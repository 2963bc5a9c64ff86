import type { Resources } from "../resources.ts";

/** Starts the programs that the queue has admitted, somewhere. It holds no policy. */
export interface Launcher {
  /** What its programs may hold together. */
  readonly capacity: Resources;
  submit(launch: Launch, sink: OutputSink): Submission;
  close(): Promise<void>;
}

export interface Submission {
  /** Resolves when the program has ended and its output has gone to the sink. It never rejects. */
  wait(): Promise<Ending>;
  /** Sends SIGTERM, and SIGKILL after the launch's `graceMs`. */
  cancel(): void;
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
  resources: Resources;
}

export interface Ending {
  exitCode: number | null;
  signal: string | null;
  timedOut: boolean;
  /** Why the program could not be started, or was lost. */
  fault?: string;
  cpuMs?: number;
  peakMemoryBytes?: number;
}

export type StreamName = "stdout" | "stderr";

/** Takes a program's output. No more is read from the stream until its promise, which must not reject, settles. */
export type OutputSink = (stream: StreamName, bytes: Buffer) => Promise<void>;
