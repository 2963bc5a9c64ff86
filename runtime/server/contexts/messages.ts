import type { ErrorRecord, Json } from "../../model/records.ts";
import type { Config } from "../config/read-config.ts";
import type { JobStep } from "../jobs/job-steps.ts";
import type { ContextSettings } from "./context-settings.ts";

/** What a job runs. */
export type Work =
  | { kind: "workflow"; folder: string; main: string; classPath: string; params: Config }
  | { kind: "script"; text: string };

export interface Order {
  runId: string;
  work: Work;
  settings: ContextSettings;
  /** It may hold a password, so it travels here and not in the process's arguments. */
  store: string | undefined;
  home: string;
}

export type Checked =
  | { kind: "valid"; secrets: string[] }
  | { kind: "noWorkflow" | "notLoaded" | "invalid" | "badSettings"; error: ErrorRecord };

export interface Ending {
  kind: "ended";
  status: "FINISHED" | "ERROR" | "KILLED";
  result?: Json;
  errors: ErrorRecord[];
  /** What a script printed. */
  output?: string;
}

/** The answer to every open request when the process ends. */
export interface Lost {
  kind: "lost";
  error: ErrorRecord;
}

export interface Answers {
  open: Checked;
  check: Checked;
  run: Ending;
}

export type Request = { kind: "open"; settings: ContextSettings } | { kind: "check" | "run"; order: Order };

export type ToContext = (Request & { id: number }) | { kind: "cancel"; runId: string };

export type ToServer =
  | { kind: "answer"; id: number; answer: Answers[keyof Answers] }
  | { kind: "progress"; id: number; steps: JobStep[] }
  | { kind: "uncaught"; error: ErrorRecord };
