/** What a thread and its spawner process say to each other. A spawner runs one program at a time. */

export type StreamName = "stdout" | "stderr";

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

export type SpawnerRequest =
  | { kind: "launch"; launch: Launch }
  | { kind: "stop" }
  /** The last output of the stream is dealt with. Until then the spawner reads no more of it. */
  | { kind: "more"; stream: StreamName };

export type SpawnerReport =
  | { kind: "running"; pid: number }
  | { kind: "output"; stream: StreamName; base64: string }
  | { kind: "ended"; ending: Ending };
