import type { output, ZodType } from "zod";
import type { FileGroup } from "../files/file-group.ts";
import type { NamedFiles } from "../files/named-files.ts";
import { InputError } from "../model/errors.ts";
import { refuseUnknownOptions } from "../model/unknown-options.ts";
import type { ProgramOptions } from "../programs/options.ts";
import { Actions } from "./actions.ts";
import {
  flag,
  partitionCount,
  rowSchema,
  seedOf,
  shares,
  stepFunction,
  text,
  wholeNumber,
  wrong,
} from "./check-arguments.ts";
import { noticeExtraArguments } from "./extra-arguments.ts";
import {
  type Command,
  commandOperation,
  type MergeKey,
  type MergeOptions,
  mergeOperation,
  type ReadTableOptions,
  recordsOperation,
  scriptOperation,
  shellOperation,
  tableOperation,
} from "./group-operations.ts";
import type { CombineOperation, GroupOutput, KeyOf, Operation, Planner, PlanStep, SortKey } from "./plan.ts";
import type { Awaitable, CaughtRecord, FailedRecord, Many, Pair, Schema, Transformer, Widened } from "./types.ts";

type Pairs<K, V> = Dataset<Pair<K, V>>;
type Groups = Dataset<FileGroup>;

export interface RunOptions extends ProgramOptions {
  /** Datasets of one group each, whose files are in every task's directory and are parents of every output. */
  with?: Groups | readonly Groups[];
}

export interface Outcomes<T, U, Failed = FailedRecord<T>> {
  results: Dataset<U>;
  errors: Dataset<Failed>;
}

/** A lazy collection of elements. Each transformation adds a step to the plan; an action runs what it needs. */
export class Dataset<T> extends Actions<T> {
  readonly #planner: Planner;
  readonly #step: PlanStep;

  /** @internal Datasets come from a context's sources. */
  constructor(planner: Planner, step: PlanStep) {
    super(planner, step);
    this.#planner = planner;
    this.#step = step;
  }

  // Provenance

  setName(name: string): this {
    this.#step.name = text("setName", name);
    this.#planner.renamed(this.#step);
    return this;
  }

  setSchema(schema: Schema<T>): this {
    return this.#set("setSchema", { schema: rowSchema(schema ?? {}) });
  }

  /** Stores none of this step's values. Lineage passes through it. */
  ignoreIt(): this {
    return this.#set("ignoreIt", { ignored: true });
  }

  /** Keeps `--resume` from reusing this step's work. */
  alwaysRun(): this {
    return this.#set("alwaysRun", { alwaysRun: true });
  }

  /** With provenance on, every step is kept already. With it off, this keeps the step for later actions. */
  cache(): this {
    this.#step.cached = true;
    return this;
  }

  /** `cache`, under Spark's other name. What is kept is on disk, whatever the level. */
  persist(_level?: string): this {
    return this.cache();
  }

  // Narrow steps

  map<U>(fn: (element: T) => U): Dataset<Awaited<U>> {
    return this.#then("map", { kind: "map", form: "map", fn: stepFunction("map", fn) });
  }

  flatMap<U>(fn: (element: T) => Many<U>): Dataset<U> {
    return this.#then("flatMap", { kind: "flatMap", form: "flatMap", fn: stepFunction("flatMap", fn) });
  }

  filter<U extends T>(fn: (element: T) => element is U): Dataset<U>;
  filter(fn: (element: T) => unknown): Dataset<T>;
  filter(fn: (element: T) => unknown): Dataset<T> {
    return this.#then("filter", { kind: "filter", fn: stepFunction("filter", fn) });
  }

  /** The function sees a whole partition, so each output derives from all of it. */
  mapPartitions<U>(fn: (elements: T[], partition: number) => Many<U>): Dataset<U> {
    return this.#then("mapPartitions", { kind: "mapPartitions", fn: stepFunction("mapPartitions", fn) });
  }

  /** Each partition as one array. */
  glom(): Dataset<T[]> {
    return this.#then("glom", { kind: "mapPartitions" });
  }

  keyBy<K>(fn: (element: T) => K): Dataset<[Awaited<K>, T]> {
    return this.#then("keyBy", { kind: "map", form: "keyBy", fn: stepFunction("keyBy", fn) });
  }

  union<U = T>(...others: Dataset<U>[]): Dataset<T | U> {
    return this.#then("union", { kind: "union" }, ...others);
  }

  sample(fraction: number, seed?: number): Dataset<T>;
  sample(withReplacement: boolean, fraction: number, seed?: number): Dataset<T>;
  sample(first: boolean | number, second?: number, third?: number): Dataset<T> {
    const [withReplacement, fraction, seed] =
      typeof first === "boolean" ? [first, second, third] : [false, first, second];
    if (typeof fraction !== "number" || !(fraction >= 0 && fraction <= (withReplacement ? 1000 : 1))) {
      throw wrong("sample", `a fraction from 0 to ${withReplacement ? 1000 : 1}`, fraction);
    }
    return this.#then("sample", { kind: "sample", withReplacement, fraction, seed: seedOf("sample", seed) });
  }

  /** One dataset for each weight. Every element is in exactly one of them. */
  randomSplit(weights: readonly number[], seed?: number): Dataset<T>[] {
    const drawn = { kind: "sample", withReplacement: false, seed: seedOf("randomSplit", seed) } as const;
    // Every part must draw from the same elements, even where a function would give others a second time.
    this.cache();
    return shares("randomSplit", weights).map(([from, fraction]) =>
      this.#then("randomSplit", { ...drawn, from, fraction }),
    );
  }

  /** Pairs elements by position. Both datasets must have as many elements; their partitions may differ. */
  zip<U>(other: Dataset<U>): Dataset<[T, U]> {
    return this.#then("zip", { kind: "zip" }, other);
  }

  zipWithIndex(): Dataset<[T, number]> {
    return this.#then("zipWithIndex", { kind: "index" });
  }

  /** Without `shuffle` it can only lower the number of partitions. */
  coalesce(partitions: number, shuffle?: boolean): Dataset<T> {
    if (flag("coalesce", "shuffle", shuffle ?? false)) {
      return this.#then("coalesce", { kind: "repartition", partitions: partitionCount("coalesce", partitions ?? 0) });
    }
    return this.#then("coalesce", { kind: "coalesce", partitions: wholeNumber("coalesce", partitions, 1) });
  }

  /** Gives each partition to a program as lines on stdin. Its lines of output are the new elements. */
  pipe(
    command: string | readonly string[],
    options: Pick<ProgramOptions, "env" | "successCodes"> = {},
  ): Dataset<string> {
    const { env, successCodes, ...others } = options;
    const words = Array.isArray(command) ? [...command] : text("pipe", command as string);
    for (const name of Object.keys(others)) {
      this.#planner.notice(`pipe ignores its option "${name}". Its options are env and successCodes.`);
    }
    return this.#then("pipe", { kind: "pipe", command: words, env, ...(successCodes && { successCodes }) });
  }

  /** Like `map`, but an element on which the function throws goes to `errors` instead of failing the action. */
  tryMap<U>(fn: (element: T) => U, options?: { keepError?: false }): Outcomes<T, Awaited<U>>;
  /** Each of the `errors` also has what was thrown, as `error`. */
  tryMap<U>(fn: (element: T) => U, options: { keepError: true }): Outcomes<T, Awaited<U>, CaughtRecord<T>>;
  tryMap<U>(fn: (element: T) => U, options: { keepError?: boolean } = {}): Outcomes<T, Awaited<U>> {
    refuseUnknownOptions("tryMap", options, ["keepError"]);
    const attempt = { kind: "attempt", fn: stepFunction("tryMap", fn) } as const;
    return this.#outcomes("tryMap", options.keepError ? { ...attempt, keepError: true } : attempt);
  }

  /** The transformer sees a whole batch, so each result derives from all of it. */
  transform<U, P = undefined>(
    transformer: Transformer<T, U, P>,
    options: { params?: P; batchSize?: number } = {},
  ): Outcomes<T, U> {
    refuseUnknownOptions("transform", options, ["params", "batchSize"]);
    const { params, batchSize = 1000 } = options;
    stepFunction("transform", transformer?.transform);
    return this.#outcomes("transform", {
      kind: "transform",
      transformer: transformer as Extract<Operation, { kind: "transform" }>["transformer"],
      params,
      batchSize: wholeNumber("transform's batchSize", batchSize, 1),
    });
  }

  // Wide steps

  distinct(partitions?: number): Dataset<T> {
    return this.#combine("distinct", { key: "self", start: { kind: "value" } }, partitions);
  }

  groupBy<K>(fn: (element: T) => K, partitions?: number): Dataset<[Awaited<K>, T[]]> {
    return this.#group("groupBy", stepFunction("groupBy", fn), "groups", [], partitions);
  }

  sortBy(fn: (element: T) => unknown, ascending = true, partitions?: number): Dataset<T> {
    return this.#sort("sortBy", { key: stepFunction("sortBy", fn) }, ascending, partitions);
  }

  intersection(other: Dataset<T>, partitions?: number): Dataset<T> {
    return this.#group("intersection", "self", "intersection", [other], partitions);
  }

  subtract(other: Dataset<T>, partitions?: number): Dataset<T> {
    return this.#group("subtract", "self", "subtract", [other], partitions);
  }

  cartesian<U>(other: Dataset<U>): Dataset<[T, U]> {
    return this.#then("cartesian", { kind: "cartesian" }, other);
  }

  repartition(partitions: number): Dataset<T> {
    return this.#then("repartition", {
      kind: "repartition",
      partitions: partitionCount("repartition", partitions ?? 0),
    });
  }

  // Pairs

  keys<K, V>(this: Pairs<K, V>): Dataset<K> {
    return this.#then("keys", { kind: "part", index: 0 });
  }

  values<K, V>(this: Pairs<K, V>): Dataset<V> {
    return this.#then("values", { kind: "part", index: 1 });
  }

  mapValues<K, V, U>(this: Pairs<K, V>, fn: (value: V) => U): Dataset<[K, Awaited<U>]> {
    return this.#then("mapValues", { kind: "map", form: "mapValues", fn: stepFunction("mapValues", fn) });
  }

  flatMapValues<K, V, U>(this: Pairs<K, V>, fn: (value: V) => Many<U>): Dataset<[K, U]> {
    const op = "flatMapValues";
    return this.#then(op, { kind: "flatMap", form: op, fn: stepFunction(op, fn) });
  }

  reduceByKey<K, V>(
    this: Pairs<K, V>,
    fn: (a: Widened<V>, b: Widened<V>) => Awaitable<Widened<V>>,
    partitions?: number,
  ): Dataset<[K, Widened<V>]> {
    const add = stepFunction("reduceByKey", fn);
    return this.#combine("reduceByKey", { key: "pair", start: { kind: "value" }, add, merge: add }, partitions);
  }

  foldByKey<K, V>(
    this: Pairs<K, V>,
    zero: NoInfer<Widened<V>>,
    fn: (a: Widened<V>, b: Widened<V>) => Awaitable<Widened<V>>,
    partitions?: number,
  ): Dataset<[K, Widened<V>]> {
    const add = stepFunction("foldByKey", fn);
    return this.#combine("foldByKey", { key: "pair", start: { kind: "zero", zero }, add, merge: add }, partitions);
  }

  aggregateByKey<K, V, U>(
    this: Pairs<K, V>,
    zero: U,
    addValue: (total: U, value: V) => Awaitable<U>,
    mergeTotals: (a: U, b: U) => Awaitable<U>,
    partitions?: number,
  ): Dataset<[K, U]> {
    const [add, merge] = [addValue, mergeTotals].map((fn) => stepFunction("aggregateByKey", fn));
    return this.#combine("aggregateByKey", { key: "pair", start: { kind: "zero", zero }, add, merge }, partitions);
  }

  combineByKey<K, V, C>(
    this: Pairs<K, V>,
    create: (value: V) => Awaitable<C>,
    addValue: (combiner: C, value: V) => Awaitable<C>,
    mergeCombiners: (a: C, b: C) => Awaitable<C>,
    partitions?: number,
  ): Dataset<[K, C]> {
    const [fn, add, merge] = [create, addValue, mergeCombiners].map((each) => stepFunction("combineByKey", each));
    return this.#combine("combineByKey", { key: "pair", start: { kind: "function", fn }, add, merge }, partitions);
  }

  groupByKey<K, V>(this: Pairs<K, V>, partitions?: number): Dataset<[K, V[]]> {
    return this.#group("groupByKey", "pair", "groups", [], partitions);
  }

  /** With `by`, the order is that of what the function makes of each key. */
  sortByKey<K, V>(this: Pairs<K, V>, ascending = true, partitions?: number, by?: (key: K) => unknown): Dataset<[K, V]> {
    if (by === undefined) return this.#sort("sortByKey", { key: "pair" }, ascending, partitions);
    return this.#sort("sortByKey", { key: stepFunction("sortByKey", by), ofPairKey: true }, ascending, partitions);
  }

  cogroup<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: number): Dataset<[K, [V[], W[]]]>;
  cogroup<K, V, W, X>(
    this: Pairs<K, V>,
    second: Pairs<K, W>,
    third: Pairs<K, X>,
    partitions?: number,
  ): Dataset<[K, [V[], W[], X[]]]>;
  cogroup(...given: (Dataset<unknown> | number | undefined)[]): Dataset<unknown> {
    const partitions = given.length > 1 && typeof given.at(-1) !== "object" ? (given.pop() as number) : undefined;
    if (given.length === 0) throw wrong("cogroup", "a dataset", undefined);
    return this.#group("cogroup", "pair", "groups", given as Dataset<unknown>[], partitions);
  }

  join<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: number): Dataset<[K, [V, W]]> {
    return this.#group("join", "pair", "inner", [other], partitions);
  }

  leftOuterJoin<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: number): Dataset<[K, [V, W | null]]> {
    return this.#group("leftOuterJoin", "pair", "left", [other], partitions);
  }

  rightOuterJoin<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: number): Dataset<[K, [V | null, W]]> {
    return this.#group("rightOuterJoin", "pair", "right", [other], partitions);
  }

  fullOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    partitions?: number,
  ): Dataset<[K, [V | null, W | null]]> {
    return this.#group("fullOuterJoin", "pair", "full", [other], partitions);
  }

  subtractByKey<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: number): Dataset<[K, V]> {
    return this.#group("subtractByKey", "pair", "subtract", [other], partitions);
  }

  // Between records and file groups

  /** A group for each element, of the files on disk that the function names. They are inputs of the run. */
  mapFiles(fn: (element: T) => Awaitable<NamedFiles>): Groups {
    const operation = { kind: "files", fn: stepFunction("mapFiles", fn) } as const;
    return this.#then<FileGroup>("mapFiles", operation).persistFileGroupInGit();
  }

  /** One group for each value of a field of the extra info, or of a function. Without `by`, one of all. */
  mergeGroups<K = unknown>(this: Groups, by?: MergeKey<K> | MergeOptions<K>, options?: MergeOptions<K>): Groups {
    return this.#then("mergeGroups", mergeOperation(by, options));
  }

  /** The lines of the files that a path or a glob names in each group. */
  readLines(this: Groups, path: string, options: { encoding?: string } = {}): Dataset<string> {
    return this.#then("readLines", recordsOperation("readLines", path, options));
  }

  /** The rows of the tables that a path or a glob names in each group, in the format of their extension. */
  readTable<S extends ZodType>(
    this: Groups,
    path: string,
    options: ReadTableOptions & { schema: S },
  ): Dataset<output<S>>;
  readTable<R = Record<string, string>>(this: Groups, path: string, options?: ReadTableOptions): Dataset<R>;
  readTable(this: Groups, path: string, options: ReadTableOptions = {}): Dataset<unknown> {
    return this.#then("readTable", recordsOperation("readTable", path, options));
  }

  /** One group that holds this step's rows as a table, in the format of the name's extension. */
  toFileGroup(fileName: string, options: { name?: string } = {}): Groups {
    return this.#then<FileGroup>("toFileGroup", tableOperation(fileName, options)).persistFileGroupInGit();
  }

  // File groups

  /** Runs a program of `scriptDir` on each group. The template is split into arguments, then filled from extraInfo. */
  runScientificApplication(this: Groups, template: string, { with: shared, ...options }: RunOptions = {}): Groups {
    return this.#program("runScientificApplication", scriptOperation(template, options), shared);
  }

  /** Runs a bash script on each group. Its `{{values}}` come from extraInfo, and are always data. */
  runShell(this: Groups, script: string, { with: shared, ...options }: RunOptions = {}): Groups {
    return this.#program("runShell", shellOperation(script, options), shared);
  }

  runCommand(this: Groups, command: Command, { with: shared, ...options }: RunOptions = {}): Groups {
    return this.#program("runCommand", commandOperation(command, options), shared);
  }

  persistFileGroupInGit(this: Groups): Groups {
    return this.#step.versioned ? this : this.#set("persistFileGroupInGit", { versioned: true });
  }

  #then<U>(op: string, operation: Operation, ...others: Dataset<unknown>[]): Dataset<U> {
    const parents = others.map((other) => {
      if (!(other instanceof Dataset)) throw wrong(op, "a dataset", other);
      if (other.#planner === this.#planner) return other.#step;
      throw new InputError(`${op} was given a dataset of another run. Read it with ctx.recorded(runId, step).`);
    });
    return new Dataset(this.#planner, this.#planner.step(op, operation, [this.#step, ...parents]));
  }

  #set(op: string, marks: Partial<PlanStep>): this {
    if (this.#planner.hasStarted(this.#step)) {
      throw new InputError(`${op} comes too late: an action has already used the step "${this.name}". Call it first.`);
    }
    Object.assign(this.#step, marks);
    return this;
  }

  #outcomes<U>(op: string, operation: Operation): Outcomes<T, U> {
    const both = this.#then(op, operation).ignoreIt();
    return {
      results: both.#then(op, { kind: "outcomes", succeeded: true }),
      errors: both.#then(`${op}Errors`, { kind: "outcomes", succeeded: false }),
    };
  }

  #combine<U>(op: string, combine: Omit<CombineOperation, "kind">, partitions?: number): Dataset<U> {
    return this.#then(op, { kind: "combine", ...combine, partitions: partitionCount(op, partitions) });
  }

  #group<U>(op: string, key: KeyOf, output: GroupOutput, others: Dataset<unknown>[], partitions?: number): Dataset<U> {
    return this.#then(op, { kind: "group", key, output, partitions: partitionCount(op, partitions) }, ...others);
  }

  #sort<U>(op: string, by: SortKey, ascending: boolean, partitions?: number): Dataset<U> {
    if (typeof ascending !== "boolean") throw wrong(op, "true for ascending or false for descending", ascending);
    return this.#then(op, { kind: "sort", ...by, ascending, partitions: partitionCount(op, partitions) });
  }

  #program(op: string, operation: Operation, shared: RunOptions["with"] = []): Groups {
    return this.#then<FileGroup>(op, operation, ...[shared].flat()).persistFileGroupInGit();
  }
}

noticeExtraArguments(Dataset.prototype);
