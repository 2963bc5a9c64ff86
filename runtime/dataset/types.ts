import type { Broadcast } from "./shared-values.ts";

export type Awaitable<T> = T | Promise<T>;
export type Pair<K, V> = readonly [K, V];
/** What `flatMap` and `mapPartitions` accept. A string is refused, though it is iterable. */
export type Many<T> = Awaitable<(Iterable<T> | AsyncIterable<T>) & object>;

/** The cells of one row, in the order of the fields or keyed by them. */
export type Row = readonly unknown[] | Record<string, unknown>;

export type Schema<T> =
  | { fields: readonly string[]; row(element: T): Awaitable<Row> }
  | { fields: readonly string[]; rows(element: T): Awaitable<Iterable<Row>> };

export interface FailedRecord<T> {
  record: T;
  message: string;
}

export interface CaughtRecord<T> extends FailedRecord<T> {
  /** What the function threw, with its class and its fields. */
  error: unknown;
}

export interface TransformerContext {
  /** `init` runs in each worker, so the value is already where it is read. */
  broadcast<V>(value: V): Broadcast<V>;
}

export interface Transformer<T, U, P> {
  init?(params: P, context: TransformerContext): unknown;
  transform(batch: T[]): Awaitable<{ results?: Iterable<U>; errors?: Iterable<FailedRecord<T>> }>;
  destroy?(): unknown;
}

/** Of no numbers, the sum is 0 and the others but the count are NaN. */
export interface Stats {
  count: number;
  sum: number;
  mean: number;
  min: number;
  max: number;
  variance: number;
  stdev: number;
  sampleVariance: number;
  sampleStdev: number;
}

export interface PublishOptions {
  /** Puts the files straight into the folder, with no folder for each group. */
  flat?: boolean;
  /** Publishes read-only links to the stored files, and no copies. */
  link?: boolean;
}

export interface BackgroundSave {
  done: Promise<void>;
  cancel(): void;
}

/** `as const` and literals give narrow types, such as `1`, that a sum or a join of two values leaves. */
export type Widened<T> = T extends number
  ? number
  : T extends string
    ? string
    : T extends boolean
      ? boolean
      : T extends bigint
        ? bigint
        : T;
