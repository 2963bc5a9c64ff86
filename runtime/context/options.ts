import type { ProfileChoice } from "../programs/profile/run-profile.ts";
import type { HomeOptions } from "../provenance/home.ts";

export interface ContextOptions extends HomeOptions, ProfileChoice {
  /** The run's name. */
  appName?: string;
  /** `local[N]` for N threads. Default: `local[*]`, all cores. */
  master?: string;
  /** How much memory the programs may hold together, such as "64G". Default: all that the process may use. */
  memory?: string;
  /** Settings for Spark, as `spark-submit --conf` takes them. */
  conf?: Record<string, string>;
  /** The folder of the programs that `runScientificApplication` runs. */
  scriptDir?: string;
  /** Default: true. */
  provenance?: boolean;
  /** Default: true. */
  versionControl?: boolean;
  /** Watch which files programs read. Without it, `resume` has to guess. Default: true. */
  observe?: boolean;
  /** Try every element before an action fails. */
  keepGoing?: boolean;
  /** Reuse finished work of earlier runs. */
  resume?: boolean;
  /** Read only this many records of each source, and save no output. */
  preview?: number;
  /** Cancels the run. */
  signal?: AbortSignal;
  /** Gets what the user should know but that is no failure. Default: a line on stderr. */
  onNotice?(text: string): void;
}

export const CONTEXT_OPTIONS: (keyof ContextOptions)[] = [
  ...(["appName", "master", "memory", "conf", "scriptDir", "provenance", "versionControl", "home", "store"] as const),
  ...(["observe", "keepGoing", "resume", "preview", "signal", "onNotice", "executor", "profile"] as const),
];
