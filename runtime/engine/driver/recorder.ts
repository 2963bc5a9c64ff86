import type { ValueChunk } from "../../codec/value-chunk.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import type { ActionRecord, PartitionRecord, StepRecord } from "../../model/records.ts";
import type { Earlier, JobSearch } from "../../programs/job.ts";
import type { Report } from "../stage.ts";

/** What an action wrote. It is recorded and versioned. */
export type SavedFile = {
  step: number;
  action: number;
  partition: number;
} /** A table's file. `partition` is -1 when it holds them all. */ & (
  | { path: string; folder: string; secret: boolean }
  /** The copies of one group's files. */
  | { copies: { path: string; entry: FileEntry }[]; group: string; ordinal: number }
);

/** A finished partition of an earlier run that may be taken element by element, and the one that it was made from. */
export interface EarlierWork {
  inputs: PartitionRecord;
  outputs: PartitionRecord;
  /** The time that the step's function took for it. */
  ms: number;
  values(of: PartitionRecord, sequence: number): Promise<ValueChunk>;
  /** A lineage chunk of the outputs. */
  lineage(sequence: number): Promise<Uint8Array>;
}

/** The engine's view of the record: where it tells what happens, and asks what happened before. */
export interface Recorder {
  /** `plan` is the step's encoded work, given once. */
  step(record: StepRecord, plan?: Uint8Array): void;
  /** With a key, the partition is offered for reuse. */
  partition(record: PartitionRecord, key?: string): void;
  action(record: ActionRecord): void;
  /** Resolves when there is room for more. */
  report(reports: Exclude<Report, { kind: "progress" }>[]): Promise<void>;
  saved(file: SavedFile): Promise<void>;
  /** Keeps a copy of the files that a program in `scriptDir` may use, so that it can be run again. */
  script(path: string): Promise<void>;
  notice(text: string): void;
  /** Resolves when all that was told can be read. */
  flush(): Promise<void>;

  /** Notes that this run has work under the key, or says whether an earlier run has. */
  offer(key: string, step: number): void;
  isOffered(key: string): Promise<boolean>;
  earlier(search: JobSearch): Promise<Earlier>;
  /** The partitions of earlier runs that have the key. */
  finishedPartitions(key: string): Promise<PartitionRecord[]>;
  /** For each of the latest runs that offer the definition, newest first: the work of its steps with those digests. */
  earlierWork(definition: string, digests: StepRecord["digests"]): Promise<EarlierWork[][]>;
  /** Copies the chunks of earlier partitions of one step into a step of this run. False if any is gone. */
  copy(earlier: PartitionRecord[], step: number): Promise<boolean>;
  /** The stored values of a partition, as frames in which they stand under the id `as`. */
  frames(partition: PartitionRecord, as: number): AsyncIterable<Uint8Array>;
  /** A finished step of an earlier run, which this run then depends on. */
  recorded(run: string, step: string | number): Promise<{ step: StepRecord; partitions: PartitionRecord[] }>;
}
