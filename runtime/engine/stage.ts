/**
 * What the driver and a task say to each other. All of it can be cloned to a thread or serialised for a cluster.
 * A stage is some fused steps, and a task is one partition of a stage. A job is one program on one file group, which a
 * task makes. An attempt is one try at a task or at a job. An executor runs tasks, and a launcher starts programs.
 */
import type { Cacheable } from "../cache/run-cache.ts";
import type { Class } from "../codec/classes.ts";
import type { Operation, RowSchema, Summary } from "../dataset/plan.ts";
import type { Shipment } from "../functions/shipment.ts";
import type { FileEntry } from "../model/file-entry.ts";
import type { Accumulated, ChunkKind, GroupsAddress, InputFile, TaskRecord } from "../model/records.ts";
import type { Earlier, JobRunner, JobSearch, ProgramJob, ProgramStep } from "../programs/job.ts";
import type { ProgramSetting } from "../programs/program.ts";
import type { Split } from "../sources/source.ts";

/** What holds for every task of a run. Paths are absolute. */
export interface RunSetting extends ProgramSetting {
  runId: string;
  /** Where the relative paths of inputs count from. */
  cwd: string;
  /** A scratch folder that every task sees. */
  workspace: string;
  repository: string | undefined;
  /** Where the hashes of unchanged files are remembered. */
  stamps?: string;
  provenance: boolean;
  keepGoing: boolean;
  /** Set in a replay, whose tasks are in no record. */
  replaying?: boolean;
  resume: boolean;
  dryRun?: boolean;
  /** How many cores the run has, and how much memory its programs may hold together. Default: the machine's. */
  parallelism: number;
  memoryBytes?: number;
}

/** Where programs get their directories. */
export function jobsFolderOf({ workspace }: Pick<RunSetting, "workspace">): string {
  return `${workspace}/staging`;
}

/** Steps that are fused into one pass over each partition, and what becomes of the last one's elements. */
export interface Stage {
  id: number;
  steps: StageStep[];
  sink: Sink;
  /**
   * The user's functions run on a worker, or on the script's own thread if one of them cannot travel. Steps that only
   * handle file groups, with no such function, stay with the driver, where the programs are started.
   */
  runsOn: "worker" | "script" | "driver";
  /** Set when the steps are programs, or take a program's outputs as they come. Its tasks mostly wait. */
  flows: boolean;
  /** Set when other tasks may follow the last step as it flows. */
  announces: boolean;
  broadcasts: Map<number, Shipment>;
  /** The classes whose instances may be among the elements, by key. */
  classes: Map<string, Shipment>;
  secrets: string[];
}

export interface StepWork {
  operation: Operation;
  schema?: RowSchema;
  /** For the sink of an action, which stands beside the step that it reads. */
  summary?: Summary;
  /** Classes that the step takes along, each for the instances that were stored under the keys. */
  classes?: { type: Class; keys: string[] }[];
}

/** A value with functions in it: shipped, or the driver's own when it is pinned. */
export type Work = { kind: "shipped"; shipment: Shipment } | { kind: "pinned"; value: StepWork };

export interface StageStep {
  id: number;
  name: string;
  /** The fields of an explicit schema. */
  fields?: string[];
  parents: number[];
  work: Work;
  /** What the store gets. */
  recorded: "all" | "lineage" | "nothing";
  /** Whether later tasks can read the values back. */
  kept: boolean;
  versioned: boolean;
  /** Set when its functions may change what they are given, which other elements may share. */
  copiesInputs?: boolean;
  program?: ProgramStep;
  /** For a program: each group that was given as `with`, encoded, and its partition. */
  shared?: { bytes: Uint8Array; partition: number }[];
}

export type Sink =
  | { kind: "none" }
  /** Writes one channel for each partition of `step`. A sort writes channel 0, and gives a sample of its keys. */
  | { kind: "shuffle"; step: StageStep; side: number; partitions: number }
  /** The second pass of a sort: deals the rows of the first out by the encoded list of keys. */
  | { kind: "ranges"; bounds: Uint8Array; ascending: boolean }
  | { kind: "summary"; step: StageStep };

/** The channel that holds the values of a task's kept steps. A shuffle's channels count from 0. */
export const KEPT = -1;

/** The blocks that one task wrote to one channel, in order. A channel that it never wrote to is empty. */
export interface BlockAddress {
  stage: number;
  partition: number;
  channel: number;
}

/** One partition of one step, as an earlier task kept it. */
export interface KeptPartition {
  step: number;
  partition: number;
  blocks: BlockAddress;
}

export interface Task {
  partition: number;
  /** The index of the first step to run. Earlier ones are done, for this partition. */
  start: number;
  feed: Feed;
  /** Set when the feed is only what a failure has left. */
  partial: boolean;
  /** Set when an earlier action did not finish the partition, and may have left programs that need not run again. */
  again: boolean;
}

export type Feed =
  /** The parent of the first step. `offset` counts the elements of the partitions before. */
  | { kind: "parent"; from: KeptPartition; offset: number; known?: Known }
  /** The same, while the parent's task still runs. */
  | { kind: "flowing" }
  | { kind: "given"; from: KeptPartition }
  | { kind: "splits"; splits: Split[]; limit: number | undefined }
  /** For a merge of what a failure has left, `lost` holds the encoded labels of the missing groups, if all are known. */
  | { kind: "concatenate"; parts: (KeptPartition & { parent: number })[]; lost?: Uint8Array[] }
  /** `right` holds the partners of `left`, after `skip` others. */
  | { kind: "zip"; left: KeptPartition; right: KeptPartition[]; skip: number }
  | { kind: "cartesian"; left: KeptPartition; right: KeptPartition }
  | { kind: "shuffle"; sides: BlockAddress[][] }
  | { kind: "rows"; from: BlockAddress };

/** The results that earlier runs have for some of a task's inputs, and the time that it took to make them. */
export interface Known {
  blocks: BlockAddress;
  ms: number;
}

/** Every address that a task reads, in the order in which it first does. */
export function inputsOf({ feed }: Task): BlockAddress[] {
  switch (feed.kind) {
    case "parent":
      return feed.known ? [feed.from.blocks, feed.known.blocks] : [feed.from.blocks];
    case "given":
      return [feed.from.blocks];
    case "splits":
    case "flowing":
      return [];
    case "concatenate":
      return feed.parts.map((part) => part.blocks);
    case "zip":
      return [feed.left, ...feed.right].map((part) => part.blocks);
    case "cartesian":
      return [feed.right.blocks, feed.left.blocks];
    case "shuffle":
      return feed.sides.flat();
    case "rows":
      return [feed.from];
  }
}

/** What a task gives the record while it runs. The order counts. */
export type Report =
  | ChunkReport
  | FilesReport
  | LogReport
  | { kind: "task"; record: TaskRecord; cache?: Cacheable }
  | { kind: "notice"; step: number; text: string }
  /** An executor has written these typed rows to the store itself. */
  | { kind: "storedRows"; step: number; partition: number; attempt: string }
  /** How far the task has come. It is only for live readers, and an executor may drop it. */
  | { kind: "progress"; outcomes: PartitionOutcome[] };

/** A piece of what a program has printed, with its secrets masked. */
export interface LogReport {
  kind: "log";
  step: number;
  partition: number;
  task: string;
  stream: "stdout" | "stderr";
  sequence: number;
  text: string;
}

export interface ChunkReport {
  kind: "chunk";
  holds: Exclude<ChunkKind, "plan">;
  step: number;
  partition: number;
  attempt: string;
  sequence: number;
  /** The ordinal of the chunk's first element. */
  first: number;
  bytes: Uint8Array<ArrayBuffer>;
}

export interface FilesReport {
  kind: "files";
  step: number;
  partition: number;
  ordinal: number;
  slot?: number;
  attempt: string;
  group: string;
  entries: (FileEntry & { fresh: boolean })[];
  /** Whether the files are in the repository, ready for a commit. */
  versioned: boolean;
  task?: { id: string; command: string[] };
  /** For `mapFiles`: where on disk the files came from. */
  originals?: InputFile[];
}

export type { Accumulated };

export interface PartitionOutcome {
  step: number;
  partition: number;
  attempt: string;
  complete: boolean;
  count: number;
  reused: number;
  chunks: number[];
  /** A digest of the encoded values. */
  digest: string;
  /** Set when the encoding refers to the parent's values, so that the digest says nothing without theirs. */
  refersToParent: boolean;
  holdsInstances: boolean;
  holdsDates: boolean;
  holdsFiles: boolean;
  /** Set when the record has a mask in place of a secret. */
  masked: boolean;
  /** The encoded labels of the groups that the step has lost itself. */
  lost: Uint8Array[];
  /** Set when a join found no key on both of its sides. */
  unmatched?: boolean;
  accumulated: Accumulated;
}

export interface TaskResult {
  partition: number;
  outcomes: PartitionOutcome[];
  failures: Failure[];
  /** For each step whose outputs can be taken input by input: the time that they took, here or in an earlier run. */
  elementMs: [step: number, ms: number][];
  /** The time that each step took for itself. A shuffle that ends the stage is among them. */
  ownMs: [step: number, ms: number][];
  /** For a stage that announces: the trails of the last step's elements, in their order. */
  trails?: string[];
  /** Absent when the sink did not get the whole partition. */
  sink?: { result?: Uint8Array; groups?: GroupsAddress; accumulated: Accumulated };
}

export interface Failure {
  step: number;
  /** The input on which the step failed. */
  element?: { step: number; partition: number; ordinal: number };
  subject?: string;
  /** What was thrown, encoded. */
  cause: Uint8Array;
}

/** An element that has been made, and has no ordinal yet. `task/flow.ts` says what a trail is. */
export interface EarlyElement {
  trail: string;
  bytes: Uint8Array;
}

export interface FlowNews {
  early: EarlyElement[];
  /** Given when the parent's task has ended: the trails of the elements that it recorded, in their order. */
  end?: { trails: string[]; whole: boolean };
}

/** What an executor gives one attempt at one task. */
export interface TaskHost {
  /** Counts the attempts at this task from 1. */
  attempt: number;
  read(address: BlockAddress): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
  write(channel: number, bytes: Uint8Array): void | Promise<void>;
  /** It resolves when there is room for more, and may take the chunks' buffers away. */
  report(reports: Report[]): Promise<void>;
  runJob: JobRunner;
  /** Where the executor links tasks. `seen` counts the elements that the task has had. */
  flow?: { announce(element: EarlyElement): void; follow(seen: number): Promise<FlowNews> };
  /** Tells the driver that the task has failed, so that no other starts new work. */
  failed(): void;
  /** Asks for no new work. Programs that are running may finish. */
  halt: AbortSignal;
  /** Ends running programs too. */
  cancel: AbortSignal;
}

/** Runs stages, and holds their blocks until it is closed. */
export interface Executor {
  /** Whether stages that must run on the driver's thread can. */
  readonly runsPinned: boolean;
  /** Whether a task can follow another that still runs. */
  readonly linksTasks: boolean;
  /** A hint that a stage will need workers, so that they can start while the driver prepares it. */
  expectWork(): void;
  /** Resolves when no task is running and none will start. Each task that ran has been given to `finished`, once. */
  run(stage: Stage, tasks: AsyncIterable<Task>, listener: StageListener): Promise<StageEnd[]>;
  /** Takes blocks from the driver, as if a task had written them. */
  put(address: BlockAddress, blocks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<void>;
  read(address: BlockAddress): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
  close(): Promise<void>;
}

export interface StageListener extends Pick<TaskHost, "report" | "failed" | "halt" | "cancel"> {
  earlier(search: JobSearch): Promise<Earlier>;
  wouldRun?(job: ProgramJob, reasons: string[]): void;
  announce(partition: number, element: EarlyElement): void;
  follow(partition: number, seen: number): Promise<FlowNews>;
  finished(result: TaskResult): void;
}

/** What a worker's transformers did when they were destroyed. */
export interface StageEnd {
  failures: Failure[];
  accumulated: Accumulated;
}
