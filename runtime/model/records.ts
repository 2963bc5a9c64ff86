/**
 * What a store keeps about a run. Every record is plain JSON, and every record is a stored format:
 * add optional fields, and never change the meaning of one.
 */

import type { EnvironmentRecord } from "./environments.ts";
import type { FileEntry } from "./file-entry.ts";
import type { Observation } from "./observations.ts";
import type { SlurmJobRecord } from "./slurm-job.ts";

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

export type RunStatus = "running" | "succeeded" | "failed" | "cancelled" | "crashed";

export interface RunRecord {
  runId: string;
  name: string;
  status: RunStatus;
  /** Times are ISO 8601, in UTC. */
  startedAt: string;
  endedAt?: string;
  /** Renewed while the run goes on, so that a reader on another host can tell that it crashed. */
  heartbeatAt: string;
  params: Json;
  /** The parameters as they were given, where the workflow's schema changed them. */
  givenParams?: Json;
  script?: { path: string; text: string };
  /**
   * The user's modules that the script imports. The repository holds them, with the run's small inputs, under
   * `refs/projects/<runId>`, but for those that hold a secret.
   */
  modules?: (InputFile & { secret?: true })[];
  /** The npm packages that they import, as `name@version`. */
  packages?: string[];
  hasSecrets?: true;
  /** For a run with secrets, once it has ended: the content ids of all files that it read or made which hold one. */
  secretFiles?: string[];
  /** The same in a home of format 3 or less, where it lists only the files that programs read. */
  secretReads?: string[];
  cwd: string;
  /** The workflow's folder, and that of its programs. */
  baseDir: string;
  scriptDir?: string;
  /** The files of `scriptDir` that its programs may use. The repository holds them, under `refs/scripts/<runId>`, but for `secretFiles`. */
  scripts?: FileEntry[];
  versions: { rastro: string; node: string };
  host: string;
  user: string;
  process: ProcessIdentity;
  master: string;
  provenance: boolean;
  /** Absent when version control is off. */
  repository?: string;
  resume: boolean;
  /** The steps that `--rerun` named. */
  rerun?: string[];
  /** How many records of each source a preview read. */
  preview?: number;
  /** Earlier runs whose steps this run reads. */
  uses: string[];
  /** The runs whose stored work this run points to. That work outlasts them. Absent if it predates the cache. */
  reusedRuns?: string[];
  result?: Json;
  errors: ErrorRecord[];
}

/** A pid alone may be given out again; with its start time it names one process. */
export interface ProcessIdentity {
  pid: number;
  started: string;
  /** The PID namespace, on Linux. A pid means nothing in another. */
  namespace?: string;
}

export interface ErrorRecord {
  name: string;
  message: string;
  stack?: string;
  step?: string;
  stepId?: number;
  /** The id of the input on which the step failed. */
  element?: string;
  /** The error's own fields, such as a program's `command`, `exitCode` and `stderr`. */
  fields?: { [key: string]: Json };
}

export interface Site {
  path: string;
  line: number;
  column: number;
}

export interface StepRecord {
  runId: string;
  /** Counts from 1, in the order of the script, so a parent's id is lower than its child's. */
  id: number;
  name: string;
  /** False when the name is made from the operator and the id. */
  named: boolean;
  op: string;
  parents: number[];
  partitions: number;
  /** A stopped step was cut short by a failure elsewhere, or by a cancel. */
  status: "waiting" | "running" | "succeeded" | "failed" | "stopped";
  startedAt?: string;
  endedAt?: string;
  /** The time in the step's own operator and functions, summed over its tasks. A program's time is in its task. */
  ownMs?: number;
  /** Only the lineage of an ignored step is stored, and no reader shows the step. */
  ignored: boolean;
  /** The step's function sees many inputs at once, so each output derives from all of them. */
  coarse: boolean;
  /** Each partition derives from no partition of the first parent but the one with its own number. */
  aligned: boolean;
  code?: string;
  site?: Site;
  /** The fields of an explicit schema. */
  fields?: string[];
  captured: CapturedValue[];
  /** Present when the step's functions can depend on them. */
  regional?: RegionalSettings;
  /** The actions that had finished when the step's values were captured. */
  afterActions: number[];
  /** What the step does, by content. Two steps that agree on all three do the same to the same input. */
  digests: { code: string; captured: string; options: string };
  /** The files that a source reads. */
  inputs?: InputFile[];
  /** The conda environment or the image in which the step's programs ran. */
  environment?: EnvironmentRecord;
  /** A source that reads a step of an earlier run, element for element, in the same places. */
  origin?: { runId: string; step: number };
  /** Why the store has no `plan` chunk for it. Older records do not say. */
  unstored?: UnstoredCode;
  /** Why `--resume` can never reuse this step's work. */
  notReusable?: string;
}

/** `pinned` code uses a variable that cannot leave the script's own thread. */
export type UnstoredCode = { kind: "pinned"; variable: string } | { kind: "secret" };

export interface CapturedValue {
  name: string;
  /** The value as short text. */
  preview: string;
  digest: string;
}

export interface RegionalSettings {
  timeZone?: string;
  locale: string;
}

export interface InputFile {
  /** Absolute. */
  path: string;
  size: number;
  /** The git blob id of the file's bytes. */
  contentId: string;
  /** For a source of file groups: the group that holds the file, as `PARTITION:ORDINAL`. */
  group?: string;
  /** The file's path in that group. */
  pathInGroup?: string;
}

/**
 * One partition of one step. It is written after the chunks that it lists, and readers reach chunks through it alone.
 * So the chunks of a crashed, failed or speculative attempt are never seen.
 */
export interface PartitionRecord {
  runId: string;
  step: number;
  partition: number;
  attempt: string;
  /** False while its task goes on, and after a failure. */
  complete: boolean;
  count: number;
  /** How many of the elements were taken from an earlier run. */
  reused: number;
  /** The run that really computed a reused partition. */
  reusedFrom?: string;
  /** Where a reused partition's chunks and typed rows are stored, and the key by which it was found. */
  chunksIn?: { runId: string; step: number; key: string };
  /** The number of elements in each chunk. Chunk `n` has values, lineage and, with an explicit schema, rows. */
  chunks: number[];
  /** For a step that combines by key: where each parent partition's group numbers are. */
  groups?: GroupsAddress[];
  /** What the partition's values are known by in the resume keys of later steps. */
  identity?: string;
  /** A function can turn a date into local text, so the keys of the steps that read these values hold the time zone. */
  holdsDates?: true;
  /**
   * Set when a later run may take the outputs of single inputs. `ms` is the time that the function took for all of them,
   * in whichever run. `regional` is a digest of the time zone and locale, where the inputs hold dates.
   */
  byElement?: {
    ms: number;
    regional?: string;
    /**
     * For a partition that is not complete: the inputs on which the function threw, whether it added to accumulators,
     * and the attempts of the parent, and of each step before it up to a complete one, that it read.
     */
    unfinished?: { failed: number[]; added: boolean; attempts: string[] };
  };
  /** Why no later run can take this partition. */
  notReusable?: string;
  /** What the step's functions added to each accumulator, so that a run which reuses the partition adds it too. */
  accumulated?: Accumulated;
  /** On partition 0 of a shuffle: the same for its first half. */
  accumulatedBefore?: Accumulated;
}

/** For each accumulator its sum, or its list of items as one encoded value in base64. */
export type Accumulated = [accumulator: number, added: number | string][];

export interface GroupsAddress {
  partition: number;
  attempt: string;
  chunks: number;
}

/** `plan` holds a step's operation with its functions, at partition 0, attempt "" and sequence 0. */
export type ChunkKind = "values" | "lineage" | "rows" | "groups" | "plan";

export interface ChunkKey {
  runId: string;
  step: number;
  partition: number;
  attempt: string;
  /**
   * `observations` holds a piece of a set of observations, at step 0, with the piece's id as its attempt. `stdout` and
   * `stderr` hold a piece of a program's log, with the task's id as its attempt.
   */
  kind: ChunkKind | "observations" | "stdout" | "stderr";
  sequence: number;
}

/** One attempt at one partition of a step or, for a program, at one file group. */
export interface TaskRecord {
  runId: string;
  step: number;
  /** Unique within the step. */
  id: string;
  partition: number;
  /** Counts from 1. */
  attempt: number;
  status: "running" | "succeeded" | "failed" | "cancelled" | "reused";
  startedAt: string;
  endedAt?: string;
  host: string;
  /** The name of a program's file group, and the ids of the elements that went in and came out. */
  group?: string;
  input?: string;
  output?: string;
  /** The command of a program that is still running. Afterwards it is in `program`. */
  command?: string[];
  program?: ProgramRecord;
  /** Set when `program` is stored in the cache entry of the task that ran it. A store gives the task back with it. */
  cacheKey?: string;
  /** The run that really did a reused task, and the task there, as `STEP/ID`. */
  reusedFrom?: string;
  reusedTask?: string;
  /** Why a program ran although earlier work was looked for. */
  reasons?: string[];
  error?: ErrorRecord;
}

export interface ProgramRecord {
  command: string[];
  /** The program's file, and the git blob id of its bytes. */
  path: string;
  contentId: string;
  /** A digest of everything in `scriptDir`, for a program that lies there and was not observed. */
  scriptsDigest?: string;
  /** The files named by `dependsOn`. If it was not observed, also those that an argument or a script names. */
  dependencies?: InputFile[];
  /** In a store, the id of the set that stands in for a long list of `dependencies`. Readers put the list back. */
  dependencySet?: string;
  /** True when a tracer saw all that the program read. Otherwise its observations name only its own software. */
  observed?: boolean;
  /** Why it was not observed. `fellBack` is set when that was tried, so that another try would end the same. */
  unobserved?: string;
  fellBack?: boolean;
  /** For a program that was not observed: the files that it was taken to use, which decide about its reuse. */
  guessed?: IdentityPart[];
  /** As a task reports them. They are never stored here: the recorder keeps them as the set `observationSet`. */
  observations?: Observation[];
  observationSet?: string;
  /** All that decided whether it may be reused. */
  parts?: IdentityPart[];
  /** The files of the group that stood in for its streams. */
  redirects?: { stdin?: string; stdout?: string; stderrToStdout?: true };
  /** What it was given. `memoryBytes` is 0 if it stated no need. */
  resources?: { cpus: number; memoryBytes: number };
  /** Why `--resume` cannot reuse this task. */
  notReusable?: string;
  /** The declared environment. The inherited one is never recorded. */
  env: { [name: string]: string };
  exitCode: number | null;
  signal: string | null;
  cpuMs?: number;
  peakMemoryBytes?: number;
  slurm?: SlurmJobRecord;
  /** The start and end of each stream, within a fixed size. */
  stdout: string;
  stderr: string;
  /** How many chunks hold each whole stream. A stream with none is whole above. For a reused task they are in its run. */
  logPieces?: {
    stdout: number;
    stderr: number;
    /** Where each stream begins, if the program was started again. */
    from?: { stdout: number; stderr: number };
  };
  /** Set on the last attempt of a task that failed. */
  failedDirectory?: FailedDirectory;
  /** What the program left that a file group cannot hold, each with the reason. */
  leftOut: string[];
}

/** What a failed program was given and what it left. The repository holds the bytes, and no commit names them. */
export interface FailedDirectory {
  inputs: FileEntry[];
  folders?: string[];
  /** The new and changed files, with secrets masked. */
  left: FileEntry[];
  /** Those that were too large, or could not be masked. */
  notKept: string[];
}

/** One thing that can change what a program gives. The name is written for people, as in "input reads.fq". */
export type IdentityPart = [name: string, digest: string];

export interface ActionRecord {
  runId: string;
  /** Counts from 1, in the order in which actions began. */
  id: number;
  op: string;
  step: number;
  code?: string;
  site?: Site;
  status: "running" | "succeeded" | "failed" | "cancelled";
  startedAt: string;
  endedAt?: string;
  /** The result as short text. */
  preview?: string;
}

/** A file of a file group, or one that an action saved. Stores find it by run and by content. */
export interface FileRecord {
  runId: string;
  step: number;
  /** The element that holds the file. A saved file has ordinal -1, and partition -1 when it holds them all. */
  partition: number;
  ordinal: number;
  /** Which of the element's groups holds it, from 0, where an object or a list has several. Absent for the first. */
  slot?: number;
  /** The path in the group, or the absolute path of a saved file. */
  path: string;
  size: number;
  mode: number;
  contentId: string;
  group?: string;
  /** The record counts only while this is the attempt of the element's partition. A saved file has none. */
  attempt?: string;
  /** The program task that gave the element. */
  task?: string;
  /** True when this step brought the content in or made it, rather than passing it on from its input. */
  fresh: boolean;
  /** The action that saved the file. */
  action?: number;
  /** Set for a file that holds a secret. Git has no copy, and no export may take one. */
  secret?: true;
  /** Where git holds the file. Absent when it holds no copy. */
  commit?: string;
  gitPath?: string;
  /** `rastro gc` has dropped the bytes of this intermediate file. */
  dropped?: true;
  /** For a file of a group that an action saved or published: the ordinal of that group in the partition. */
  savedFrom?: number;
}

/** Says where a run has a finished partition, or a step, under its key. */
export interface ReuseRecord {
  key: string;
  runId: string;
  step: number;
  partition: number;
  /** The attempt of the partition. */
  attempt: string;
}

/** What a program gave. It never changes, and names no run. */
export interface ProgramResult {
  /** The output group, with its files by content id, as an encoded value in base64. */
  output: string;
  program: ProgramRecord;
}

/** A key, and the task that ran the program. The result's observations and long logs are chunks of that task's run. */
export interface CacheAddress {
  key: string;
  runId: string;
  step: number;
  task: string;
}

export interface CacheEntry extends CacheAddress {
  result: ProgramResult;
  /** Set when the run had other jobs with the key. */
  replicate?: true;
  /** Where the job stood, as `STEP:PARTITION:PLACE`, and when its run began. */
  place: string;
  at: string;
  /** The same for the last job that reused a replicate in another place. */
  moved?: { place: string; at: string };
}

export interface AnnotationRecord {
  runId: string;
  /** An element id, or "" for the run itself. */
  element: string;
  key: string;
  value: string;
  at: string;
  user: string;
}

/** Bytes stand as they are; any other value that a column cannot hold is JSON text. */
export type Cell = null | boolean | number | bigint | string | Date | Uint8Array;

/** Rows of a step with an explicit schema, for `sqlite3` and `cqlsh`. Rastro itself reads the `rows` chunks. */
export interface TypedRows {
  runId: string;
  step: number;
  stepName: string;
  partition: number;
  attempt: string;
  fields: string[];
  /** `index` counts the rows of one element from 0. */
  rows: { ordinal: number; index: number; cells: Cell[] }[];
}
