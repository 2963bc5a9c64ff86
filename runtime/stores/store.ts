import type {
  ActionRecord,
  AnnotationRecord,
  CacheAddress,
  CacheEntry,
  ChunkKey,
  FileRecord,
  Json,
  PartitionRecord,
  ReuseRecord,
  RunRecord,
  StepRecord,
  TaskRecord,
  TypedRows,
} from "../model/records.ts";

/** Where provenance is kept. Every write is an idempotent upsert, and every read goes by key or key range. */
export interface Store {
  /** The store's address without any password, for messages. */
  readonly address: string;

  /**
   * A write is never seen before a `chunk`, `rows` or `cache` write that comes earlier in the list, and of two writes to one
   * key the later stays. A caller that needs order between lists awaits the first.
   */
  write(writes: readonly Write[]): Promise<void>;

  /** Newest first. */
  runs(): Promise<RunRecord[]>;
  run(runId: string): Promise<RunRecord | undefined>;
  /** Each list below is in the order of its key. */
  steps(runId: string): Promise<StepRecord[]>;
  partitions(runId: string, step: number): Promise<PartitionRecord[]>;
  partition(runId: string, step: number, partition: number): Promise<PartitionRecord | undefined>;
  chunk(key: ChunkKey): Promise<Uint8Array | undefined>;
  /** With `asStored`, a task that points to its result comes without it. */
  tasks(runId: string, step: number, options?: { asStored: true }): Promise<TaskRecord[]>;
  task(runId: string, step: number, id: string): Promise<TaskRecord | undefined>;
  actions(runId: string): Promise<ActionRecord[]>;
  /** The files of a step, or of one of its partitions. */
  files(runId: string, step: number, partition?: number): Promise<FileRecord[]>;
  filesWithContent(contentId: string): Promise<FileRecord[]>;
  /** One record for each run that has a partition or a step under the key. */
  reusable(key: string): Promise<ReuseRecord[]>;
  /** The entries under any of the keys. */
  cached(keys: readonly string[]): Promise<CacheEntry[]>;
  /** One answer for each address. */
  cacheEntries(addresses: readonly CacheAddress[]): Promise<(CacheEntry | undefined)[]>;
  annotations(runId: string): Promise<AnnotationRecord[]>;

  /** Everything of one run, as writes that rebuild it in any store. The run's own record comes last. */
  dump(runId: string): AsyncIterable<Write>;
  /** Removes everything of one run, but for what is to be kept. It can be called again after a crash. */
  remove(runId: string, keep?: Keep): Promise<void>;
  /** Gives free space back, where the database needs to be told. */
  compact(): Promise<void>;

  readonly documents: Documents;
  close(): Promise<void>;
}

/** Picks chunks, typed rows and cache entries, by their step and by the attempt or task that made them. */
export type Keep = (step: number, attempt: string) => boolean;

export type Write =
  | { kind: "run"; record: RunRecord }
  | { kind: "step"; record: StepRecord }
  | { kind: "partition"; record: PartitionRecord }
  | { kind: "chunk"; key: ChunkKey; bytes: Uint8Array }
  | { kind: "rows"; record: TypedRows }
  /** Drops the typed rows of an attempt that another has replaced. */
  | { kind: "dropRows"; record: Omit<TypedRows, "rows"> }
  | { kind: "task"; record: TaskRecord }
  | { kind: "action"; record: ActionRecord }
  | { kind: "file"; record: FileRecord }
  | { kind: "reuse"; record: ReuseRecord }
  | { kind: "cache"; record: CacheEntry }
  | { kind: "annotation"; record: AnnotationRecord };

export function runOf(write: Write): string {
  return (write.kind === "chunk" ? write.key : write.record).runId;
}

/** What belongs to no run, such as the job server's binaries and jobs. A document may carry bytes of any size. */
export interface Documents {
  put(collection: string, key: string, body: Json, bytes?: Uint8Array): Promise<void>;
  get(collection: string, key: string): Promise<Json | undefined>;
  bytes(collection: string, key: string): Promise<Uint8Array | undefined>;
  /** In the order of the keys. */
  list(collection: string): Promise<{ key: string; body: Json }[]>;
  delete(collection: string, key: string): Promise<void>;
}
