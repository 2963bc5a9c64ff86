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

/** Where a run tells what happens. It takes plain records, and knows no plan. */
export interface Recorder {
  /** `plan` is the step's encoded work, given once. */
  step(record: StepRecord, plan?: Uint8Array): void;
  /** With a key, later runs may reuse the partition. */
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
  /** Notes that the step has work for later runs that have the same definition. */
  definition(key: string, step: number): void;
}

/** Where a run asks what the runs before it did. */
export interface EarlierRuns {
  /** Whether any of them has work of a step with this definition. */
  hasDefinition(key: string): Promise<boolean>;
  /** The next cached result that the job may try or, when none is left, what to explain its run by. */
  program(search: JobSearch): Promise<Earlier>;
  /** The finished partitions that have the key, newest first. */
  partitions(key: string): Promise<PartitionRecord[]>;
  /** For each of the latest runs with the definition, newest first: the work of its steps with those digests. */
  work(definition: string, digests: StepRecord["digests"]): Promise<EarlierWork[][]>;
  /**
   * Makes the chunks of earlier partitions of one step readable as those of a step of this run. They are copied only
   * for a step whose typed rows go to another table. Gives nothing if any is gone or damaged.
   */
  adopt(earlier: PartitionRecord[], step: StepRecord): Promise<"pointed" | "copied" | undefined>;
  /** The stored values of a partition, as frames in which they stand under the id `as`. */
  frames(partition: PartitionRecord, as: number): AsyncIterable<Uint8Array>;
  /** A finished step of an earlier run, which this run then depends on. */
  recorded(run: string, step: string | number): Promise<{ step: StepRecord; partitions: PartitionRecord[] }>;
}
