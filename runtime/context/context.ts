import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { output, ZodType } from "zod";
import { partitionCount, text, wrong } from "../dataset/check-arguments.ts";
import { Dataset } from "../dataset/dataset.ts";
import { noticeExtraArguments, reportTo } from "../dataset/extra-arguments.ts";
import type { Given, Operation } from "../dataset/plan.ts";
import type { Accumulator, Broadcast, CollectionAccumulator } from "../dataset/shared-values.ts";
import type { FileGroup } from "../files/file-group.ts";
import { FileGroupTemplate } from "../files/template.ts";
import { addSecrets } from "../model/secrets.ts";
import { refuseUnknownOptions } from "../model/unknown-options.ts";
import { schemaColumns } from "../sources/apply-schema.ts";
import type { CsvOptions, ExcelOptions, ParquetOptions, Reader, TableOptions, TextOptions } from "../sources/source.ts";
import { ActiveRun } from "./active-run.ts";
import { CONTEXT_OPTIONS, type ContextOptions } from "./options.ts";
import { NamedDatasets, NamedObjects } from "./shared-names.ts";

/** Starts a run for a plain program. It ends at `stop`, or when the program has nothing left to do. */
export async function createContext(options: ContextOptions = {}): Promise<Context> {
  refuseUnknownOptions("createContext", options, CONTEXT_OPTIONS);
  const active = await ActiveRun.start(options);
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> => {
    stopping ??= (async () => {
      process.off("beforeExit", stop);
      const { engine } = active;
      await engine.close();
      await active.end(engine.failures.map(({ error }) => error));
      const unseen = engine.failures.find(({ background }) => background);
      if (unseen) throw unseen.error;
    })();
    return stopping;
  };
  process.setMaxListeners(process.getMaxListeners() + 1).once("beforeExit", stop);
  return new Context(active, stop);
}

/** One run: where its datasets come from. */
export class Context {
  readonly runId: string;
  /** Shared with the other runs of this process, such as the other jobs of a server's context. */
  readonly namedDatasets: NamedDatasets;
  readonly namedObjects: NamedObjects = new NamedObjects();
  readonly #active: ActiveRun;
  readonly #stop: () => Promise<void>;

  /** @internal A context comes from `createContext`, or is given to a workflow's `run`. */
  constructor(active: ActiveRun, stop: () => Promise<void>) {
    this.runId = active.run.setting.runId;
    this.#active = active;
    this.#stop = stop;
    reportTo(this, active.engine);
    active.run.shipper.driverOnly.add(this);
    const { provenance } = active.run.setting;
    this.namedDatasets = new NamedDatasets({
      runId: this.runId,
      provenance,
      recorded: (run, step) => this.recorded(run, step),
    });
  }

  /** An empty folder of this run's own, which is removed when the run ends. */
  get tempDir(): string {
    const dir = join(this.#active.run.setting.workspace, "temp");
    mkdirSync(dir, { recursive: true });
    return dir;
  }

  parallelize<T>(values: Iterable<T>, partitions?: number): Dataset<T> {
    if (typeof values !== "object" || values === null || !(Symbol.iterator in values)) {
      throw wrong("parallelize", "a list or another iterable", values);
    }
    return this.#source("parallelize", {
      kind: "values",
      values: [...values],
      partitions: partitionCount("parallelize", partitions),
    });
  }

  /** The lines of a file, a folder or the files that a glob matches. A number is the least number of partitions. */
  textFile(pathOrGlob: string, options: TextOptions | number = {}): Dataset<string> {
    return this.#files("textFile", "text", pathOrGlob, typeof options === "number" ? { partitions: options } : options);
  }

  csvFile(pathOrGlob: string, options?: CsvOptions & { schema?: undefined }): Dataset<Record<string, string>>;
  csvFile<Schema extends ZodType>(
    pathOrGlob: string,
    options: CsvOptions & { schema: Schema },
  ): Dataset<output<Schema>>;
  csvFile(pathOrGlob: string, options: CsvOptions & { schema?: ZodType } = {}): Dataset<unknown> {
    return this.#table("csvFile", "csv", pathOrGlob, options);
  }

  /** Rows with their types. A schema reads only its own columns. */
  parquetFile<Schema extends ZodType>(
    pathOrGlob: string,
    options: ParquetOptions & { schema: Schema },
  ): Dataset<output<Schema>>;
  parquetFile<Row = Record<string, unknown>>(
    pathOrGlob: string,
    options?: ParquetOptions & { schema?: undefined },
  ): Dataset<Row>;
  parquetFile(pathOrGlob: string, options: ParquetOptions & { schema?: ZodType } = {}): Dataset<unknown> {
    return this.#table("parquetFile", "parquet", pathOrGlob, options);
  }

  /** The rows of one sheet of an .xlsx workbook. */
  excelFile<Schema extends ZodType>(
    pathOrGlob: string,
    options: ExcelOptions & { schema: Schema },
  ): Dataset<output<Schema>>;
  excelFile<Row = Record<string, string | number | boolean | Date | null>>(
    pathOrGlob: string,
    options?: ExcelOptions & { schema?: undefined },
  ): Dataset<Row>;
  excelFile(pathOrGlob: string, options: ExcelOptions & { schema?: ZodType } = {}): Dataset<unknown> {
    return this.#table("excelFile", "excel", pathOrGlob, options);
  }

  jsonLines<T = unknown>(pathOrGlob: string, options: TextOptions = {}): Dataset<T> {
    return this.#files("jsonLines", "jsonLines", pathOrGlob, options);
  }

  wholeTextFiles(pathOrGlob: string, options: TextOptions = {}): Dataset<[path: string, text: string]> {
    return this.#files("wholeTextFiles", "wholeText", pathOrGlob, options);
  }

  fileGroup(...templates: (FileGroupTemplate | readonly FileGroupTemplate[])[]): Dataset<FileGroup> {
    const all = templates.flat();
    for (const each of all)
      if (!(each instanceof FileGroupTemplate)) throw wrong("fileGroup", "FileGroupTemplates", each);
    return this.#source<FileGroup>("fileGroup", { kind: "groups", templates: all }).persistFileGroupInGit();
  }

  /** The elements of a finished step of an earlier run. Traces go on into that run. */
  recorded<T = unknown>(run: string, step: string | number): Dataset<T> {
    return this.#source("recorded", { kind: "recorded", run: text("recorded", run), step });
  }

  broadcast<T>(value: T): Broadcast<T> {
    return this.#active.run.shipper.broadcast(value);
  }

  accumulator(initial = 0): Accumulator {
    if (typeof initial !== "number") throw wrong("accumulator", "a number", initial);
    return this.#active.run.shipper.accumulators.sum(initial);
  }

  /** A list that step functions add to, such as of the errors that they caught. */
  collectionAccumulator<T = unknown>(): CollectionAccumulator<T> {
    return this.#active.run.shipper.accumulators.collection<T>();
  }

  /** Marks a value as secret and gives it back. From now on it is masked in all that the run records. */
  secret(value: string | undefined): string {
    if (typeof value !== "string") throw wrong("secret", "a string", typeof value);
    addSecrets(this.#active.run.secrets, [value]);
    return value;
  }

  /** Waits for saves in the background, writes the rest of the record and ends the run. */
  stop(): Promise<void> {
    return this.#stop();
  }

  #table(
    op: string,
    format: Reader,
    pattern: string,
    { schema, ...options }: TableOptions & { schema?: ZodType },
  ): Dataset<unknown> {
    if (schema !== undefined && typeof schema?.safeParse !== "function") throw wrong(op, "a zod schema", schema);
    const source = { format, pattern: text(op, pattern), options, ...schemaColumns(schema) };
    return this.#source(op, { kind: "files", source }, { kind: "read", schema });
  }

  #files<T>(op: string, format: "text" | "jsonLines" | "wholeText", pattern: string, options: TextOptions): Dataset<T> {
    return this.#source(
      op,
      { kind: "files", source: { format, pattern: text(op, pattern), options } },
      { kind: "read", schema: undefined },
    );
  }

  #source<T>(op: string, given: Given, operation: Operation = { kind: "given" }): Dataset<T> {
    const { engine } = this.#active;
    return new Dataset(engine, engine.step(op, operation, [], given));
  }
}

noticeExtraArguments(Context.prototype);
