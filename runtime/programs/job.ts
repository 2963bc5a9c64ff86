/** What a task and the program queue say to each other. All but the functions can be cloned to another thread. */
import type { Lookup } from "../cache/run-cache.ts";
import type { FileEntry } from "../model/file-entry.ts";
import type { ObservationChain } from "../model/observations.ts";
import type { CacheEntry, IdentityPart, ProgramRecord, TaskRecord } from "../model/records.ts";
import type { FilledFile } from "./directory/fill-directory.ts";
import type { EnvironmentChoice } from "./environments/environment.ts";
import type { Ending, StreamName } from "./launchers/launcher.ts";
import type { PlainOptions } from "./options.ts";
import type { StepProfile } from "./profile/step-profile.ts";
import type { ProgramSetting } from "./program.ts";
import type { Resources } from "./resources.ts";

/** One program on one file group. The user's callbacks stay in the task that made it. */
export interface ProgramJob {
  step: Pick<ProgramStep, "id" | "name" | "depth" | "rerun">;
  group: string;
  facts: ProgramFacts;
  options: PlainOptions;
  /** What its first attempt asks for. */
  resources: Resources;
  environment: EnvironmentChoice;
  directory: { kind: "private"; inputs: FileEntry[]; folders?: string[] } | { kind: "existing"; path: string };
  /** Set for a script, so that no program is told of files that a guess would not cover. */
  scriptDir: string | undefined;
  /** What a guess starts from: its script in `scriptDir`, and the words that may name files. */
  mentions: { script?: string; words: string[] };
  setting: ProgramSetting;
  identity: IdentityPart[];
  /** A time before any file of its identity was looked at, in milliseconds since 1970. */
  preparedAt: number;
  /** Set when earlier work is to be looked for. */
  search?: JobSearch;
}

/** What all the jobs of a step have in common. */
export interface ProgramStep {
  id: number;
  name: string;
  /** How many program steps lie before it, on the longest way from a source. */
  depth: number;
  /** Its functions' code and captured values. */
  parts: IdentityPart[];
  notReusable: string | undefined;
  /** Set when its jobs take no earlier outcome this time. Their own are cached as ever. */
  rerun?: boolean;
  profile?: StepProfile;
}

/** What is known of a program before it runs. The command and `env` are as given, secrets too. */
export type ProgramFacts = Omit<ProgramRecord, "exitCode" | "signal" | "stdout" | "stderr" | "leftOut">;

/** Who asks for earlier work. Each time that the same is asked, the answer is another outcome, until none is left. */
export interface JobSearch extends Lookup {
  group: string;
}

export type Earlier =
  | { kind: "cached"; found: FinishedProgram }
  /** Nothing is left under the key. This is the last task that played the job's part. */
  | { kind: "last"; task: TaskRecord; versioned: boolean }
  | { kind: "none"; reasons: string[] };

export interface FinishedProgram {
  entry: CacheEntry;
  observed?: ObservationChain;
}

/** Gives a job to the queue. It resolves when the client has heard the last of it, or at once after a halt. */
export type JobRunner = (job: ProgramJob, client: JobClient) => Promise<void>;

/** The task's side of one job. */
export interface JobClient {
  /** Takes an earlier outcome in place of a run. False if its files are gone. */
  reuse(earlier: FinishedProgram): Promise<boolean>;
  /** An attempt may be started anew under the same number, and what came of the one before is then discarded. */
  started(start: AttemptStart): void;
  /** The program waits for the answer. False stops it. */
  output(stream: StreamName, bytes: Uint8Array): Promise<boolean>;
  /** The directory is there until this has answered. */
  ended(outcome: Outcome): Promise<Verdict>;
}

export interface AttemptStart {
  /** Counts from 1. */
  number: number;
  /** Whether a failure is final. */
  last: boolean;
  /** When the job was admitted, in ISO 8601. */
  at: string;
  resources: Resources;
  reasons: string[];
}

export interface Outcome {
  ending: Ending;
  /** What was learnt of the program's inputs by running it. It goes over the job's facts in the record. */
  evidence: Partial<ProgramRecord>;
  /** A file that the program used in another version than its step did. No further attempt can mend that. */
  changed?: string;
  /** When the program ended, in ISO 8601. */
  at: string;
  directory: string;
  /** The inputs, as they were put there. */
  filled: Map<string, FilledFile>;
}

/**
 * `bytes` is the size of all that the program left, and `passedOn` names the large contents that a later job may read.
 * `next` is what another attempt would ask for.
 */
export type Verdict = { kind: "succeeded"; bytes: number; passedOn?: string[] } | { kind: "failed"; next?: Resources };
