import type { FileGroup } from "../files/file-group.ts";
import { InputError } from "../model/errors.ts";
import { localPath } from "../model/local-path.ts";
import { refuseUnknownOptions } from "../model/unknown-options.ts";
import { flag, seedOf, stepFunction, text, wholeNumber, wrong } from "./check-arguments.ts";
import { isGzipped, savedPath } from "./check-saved-name.ts";
import { noticeExtraArguments, reportTo } from "./extra-arguments.ts";
import { evenEdges, givenEdges } from "./histogram-edges.ts";
import { type Action, type Planner, type PlanStep, type Summary, stepName } from "./plan.ts";
import type { Awaitable, BackgroundSave, Pair, PublishOptions, Stats } from "./types.ts";

const KNOWN_NUMBERS: Summary = { kind: "stats", skipsMissing: true };

/** The half of a dataset that runs the plan. */
export class Actions<T> {
  readonly #planner: Planner;
  readonly #step: PlanStep;

  /** @internal */
  constructor(planner: Planner, step: PlanStep) {
    this.#planner = planner;
    this.#step = step;
    reportTo(this, planner);
  }

  /** The id of this dataset's step in the run's record. */
  get id(): number {
    return this.#step.id;
  }

  get name(): string {
    return stepName(this.#step);
  }

  collect(): Promise<T[]> {
    return this.#perform("collect", { kind: "collect" });
  }

  count(): Promise<number> {
    return this.#perform("count", { kind: "count" });
  }

  async first(): Promise<T> {
    return this.#only("first", await this.#perform<T[]>("first", { kind: "take", count: 1 }));
  }

  async take(count: number): Promise<T[]> {
    return this.#perform("take", { kind: "take", count: wholeNumber("take", count, 0) });
  }

  async isEmpty(): Promise<boolean> {
    return (await this.#perform<T[]>("isEmpty", { kind: "take", count: 1 })).length === 0;
  }

  /** Exactly `count` elements in random order, or all of them if there are fewer and none may repeat. */
  async takeSample(withReplacement: boolean, count: number, seed?: number): Promise<T[]> {
    return this.#perform("takeSample", {
      kind: "takeSample",
      withReplacement: flag("takeSample", "withReplacement", withReplacement),
      count: wholeNumber("takeSample", count, 0),
      seed: seedOf("takeSample", seed),
    });
  }

  async min(by?: (element: T) => unknown): Promise<T> {
    return this.#only("min", await this.#ordered("min", 1, by, true));
  }

  async max(by?: (element: T) => unknown): Promise<T> {
    return this.#only("max", await this.#ordered("max", 1, by, false));
  }

  /** The largest elements, largest first. */
  top(count: number, by?: (element: T) => unknown): Promise<T[]> {
    return this.#ordered("top", count, by, false);
  }

  takeOrdered(count: number, by?: (element: T) => unknown): Promise<T[]> {
    return this.#ordered("takeOrdered", count, by, true);
  }

  async reduce(fn: (a: T, b: T) => Awaitable<T>): Promise<T> {
    return this.#summarize("reduce", { kind: "reduce", fn: stepFunction("reduce", fn) });
  }

  async fold(zero: T, fn: (a: T, b: T) => Awaitable<T>): Promise<T> {
    const add = stepFunction("fold", fn);
    return this.#summarize("fold", { kind: "aggregate", zero, add, merge: add });
  }

  async aggregate<U>(
    zero: U,
    addElement: (total: U, element: T) => Awaitable<U>,
    mergeTotals: (a: U, b: U) => Awaitable<U>,
  ): Promise<U> {
    const [add, merge] = [addElement, mergeTotals].map((fn) => stepFunction("aggregate", fn));
    return this.#summarize("aggregate", { kind: "aggregate", zero, add, merge });
  }

  countByKey<K, V>(this: Actions<Pair<K, V>>): Promise<Map<K, number>> {
    return this.#summarize("countByKey", { kind: "countBy", key: "pair" });
  }

  countByValue(): Promise<Map<T, number>> {
    return this.#summarize("countByValue", { kind: "countBy", key: "self" });
  }

  /** Of several values with one key, the last. */
  collectAsMap<K, V>(this: Actions<Pair<K, V>>): Promise<Map<K, V>> {
    return this.#summarize("collectAsMap", { kind: "asMap" });
  }

  lookup<K, V>(this: Actions<Pair<K, V>>, key: K): Promise<V[]> {
    return this.#summarize("lookup", { kind: "lookup", key });
  }

  stats(this: Actions<number>): Promise<Stats> {
    return this.#summarize("stats", { kind: "stats" });
  }

  sum(this: Actions<number>): Promise<number> {
    return this.#summarize("sum", { kind: "stats", only: "sum" });
  }

  mean(this: Actions<number>): Promise<number> {
    return this.#summarize("mean", { kind: "stats", only: "mean" });
  }

  /** Each bucket holds its lower edge, and the last its upper edge too. Nulls and NaN are in none. */
  async histogram(
    this: Actions<number | null>,
    buckets: number | readonly number[],
  ): Promise<[edges: number[], counts: number[]]> {
    const edges =
      typeof buckets === "number"
        ? evenEdges(wholeNumber("histogram", buckets, 1), await this.#summarize("histogram", KNOWN_NUMBERS))
        : givenEdges(buckets);
    return [edges, await this.#summarize("histogram", { kind: "histogram", edges })];
  }

  async foreachPartition(fn: (elements: T[]) => unknown): Promise<void> {
    const op = "foreachPartition";
    return this.#summarize(op, { kind: op, fn: stepFunction(op, fn) });
  }

  async foreach(fn: (element: T) => unknown): Promise<void> {
    return this.#summarize("foreach", { kind: "foreach", fn: stepFunction("foreach", fn) });
  }

  /** One line an element. A path with an extension is one file; any other is a folder with a file for each partition. */
  async saveAsTextFile(path: string, codec?: "gzip" | "org.apache.hadoop.io.compress.GzipCodec"): Promise<void> {
    const local = savedPath("saveAsTextFile", path);
    return this.#perform("saveAsTextFile", { kind: "saveText", path: local, gzip: isGzipped(local, codec) });
  }

  /** The rows of the step's schema, under a header. Paths mean what they do for `saveAsTextFile`. */
  async saveAsCsv(
    path: string,
    options: { delimiter?: "," | ";" | "\t"; guardFormulas?: boolean } = {},
  ): Promise<void> {
    refuseUnknownOptions("saveAsCsv", options, ["delimiter", "guardFormulas"]);
    const { delimiter = /\.tsv(\.gz)?$/i.test(text("saveAsCsv", path)) ? "\t" : ",", guardFormulas = true } = options;
    if (![",", ";", "\t"].includes(delimiter))
      throw wrong("saveAsCsv", "a comma, a semicolon or a tab as delimiter", delimiter);
    return this.#perform("saveAsCsv", {
      kind: "saveCsv",
      path: savedPath("saveAsCsv", path),
      delimiter,
      guardFormulas,
    });
  }

  /** The rows that `saveAsCsv` would write, with their types and nulls. */
  async saveAsParquet(path: string): Promise<void> {
    return this.#perform("saveAsParquet", { kind: "saveParquet", path: savedPath("saveAsParquet", path) });
  }

  /** Makes `dir` hold this run's results: `dir/<group name>/…`. What an earlier run published there is replaced. */
  async publishAt(this: Actions<FileGroup>, dir: string, options: PublishOptions = {}): Promise<void> {
    refuseUnknownOptions("publishAt", options, ["flat", "link"]);
    const { flat = false, link = false } = options;
    if (typeof flat !== "boolean" || typeof link !== "boolean")
      throw wrong("publishAt", "true or false as flat and link", options);
    return this.#perform("publishAt", { kind: "publish", path: localPath(text("publishAt", dir)), flat, link });
  }

  /** Writes each group to `dir/<group name>`, in place of its earlier version. Other groups in `dir` stay. */
  saveFilesAt(this: Actions<FileGroup>, dir: string): Promise<void> {
    return this.#saveFiles("saveFilesAt", dir).done;
  }

  /** Returns at once. `ctx.stop()` waits for the save, and fails the run if it failed. */
  saveFilesAtAsync(this: Actions<FileGroup>, dir: string): BackgroundSave {
    return this.#saveFiles("saveFilesAtAsync", dir);
  }

  #saveFiles(op: string, dir: string): BackgroundSave {
    const cancelling = new AbortController();
    const done = this.#perform<void>(op, {
      kind: "saveFiles",
      path: localPath(text(op, dir)),
      signal: cancelling.signal,
    });
    return { done, cancel: () => cancelling.abort() };
  }

  async #ordered(op: string, count: number, by: unknown, ascending: boolean): Promise<T[]> {
    const key = by === undefined ? "self" : stepFunction(op, by);
    return this.#summarize(op, { kind: "ordered", count: wholeNumber(op, count, 0), key, ascending });
  }

  #only(op: string, found: T[]): T {
    if (found.length === 0) throw new InputError(`${op} needs an element, and the step "${this.name}" has none.`);
    return found[0];
  }

  #summarize<R>(op: string, summary: Summary): Promise<R> {
    return this.#perform(op, { kind: "summarize", summary });
  }

  #perform<R>(op: string, action: Action): Promise<R> {
    return this.#planner.perform(op, this.#step, action) as Promise<R>;
  }
}

noticeExtraArguments(Actions.prototype);
