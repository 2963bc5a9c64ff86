import type { ErrorRecord, Json } from "../../model/records.ts";
import type { Config } from "../config/read-config.ts";
import type { JobStep } from "../jobs/job.ts";
import type { StoredStream } from "../jobs/streamed-results.ts";
import type { ContextSettings } from "./context-settings.ts";

/** What a job runs. */
export type Work =
  | { kind: "workflow"; folder: string; main: string; classPath: string; keepGoing?: boolean }
  | { kind: "script"; text: string };

export interface Order {
  runId: string;
  work: Work;
  config: Config;
  settings: ContextSettings;
  /** It may hold a password, so it travels here and not in the process's arguments. */
  store: string | undefined;
  home: string;
  maxStreamMb: number;
}

/** A config that comes back from the context has its secrets masked. */
export type Checked =
  { kind: "valid"; config: Config } | { kind: "noWorkflow" | "notLoaded" | "invalid"; error: ErrorRecord };

export interface Ending {
  kind: "ended";
  status: "FINISHED" | "ERROR" | "KILLED";
  result?: Json;
  stream?: StoredStream;
  errors: ErrorRecord[];
  /** Masked again, since `ctx.secret` may have named more secrets. */
  config?: Config;
  /** What a script printed. */
  output?: string;
}

/** The answer to every open request when the process ends. */
export interface Lost {
  kind: "lost";
  error: ErrorRecord;
}

export interface Answers {
  open: { kind: "opened" } | { kind: "badSettings"; error: ErrorRecord };
  check: Checked;
  run: Ending;
}

export type Request = { kind: "open"; settings: ContextSettings } | { kind: "check" | "run"; order: Order };

export type ToContext = (Request & { id: number }) | { kind: "cancel"; runId: string };

export type ToServer =
  | { kind: "answer"; id: number; answer: Answers[keyof Answers] }
  | { kind: "progress"; id: number; steps: JobStep[] }
  | { kind: "uncaught"; error: ErrorRecord };
