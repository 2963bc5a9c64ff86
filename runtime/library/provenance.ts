import type { Exported, ExportOptions } from "../exports/export-run.ts";
import { type Home, type HomeOptions, locateHome } from "../provenance/home.ts";
import { clearAbandonedWorkspaces } from "../provenance/workspaces.ts";
import type { Annotation, Notes } from "../query/annotations.ts";
import type { RunDiff } from "../query/diff/diff-runs.ts";
import type { Rerun } from "../query/diff/reruns.ts";
import { type Element, type ElementsOptions, elementAt, listElements } from "../query/elements.ts";
import type { LogOptions, Logs } from "../query/logs.ts";
import type { Methods } from "../query/methods/methods.ts";
import { Readers } from "../query/readers.ts";
import { listRuns, previewWarning, type RunDetails, type RunSummary, showRun } from "../query/runs.ts";
import type { SqlTable } from "../query/sql/list-tables.ts";
import type { QueryOptions, SqlResult } from "../query/sql/query.ts";
import { type Trace, type TraceOptions, trace } from "../query/trace.ts";
import type { Why, WhyOptions } from "../query/why.ts";
import type { Checkout, CheckoutOptions } from "../replay/checkout/checkout.ts";
import type { Replay } from "../replay/replay.ts";
import type { ReproduceOptions, Reproduction } from "../replay/reproduce/reproduce.ts";
import { openStore } from "../stores/open-store.ts";
import type { Store } from "../stores/store.ts";
import type { DiskUse } from "../upkeep/du.ts";
import type { GcOptions, GcResult } from "../upkeep/gc.ts";
import type { Verification } from "../upkeep/verify.ts";
import { completeMirror } from "../versions/repository.ts";

type SqlRow = Record<string, SqlResult["rows"][number][number]>;

export interface SqlOptions extends QueryOptions {
  /** Ends the query, however busy it is. A query with a signal runs in a process of its own. */
  signal?: AbortSignal;
}

/** Opens recorded runs for questions. The command line, the job server and the explorer ask through the same code. */
export async function openProvenance(options: HomeOptions = {}): Promise<Provenance> {
  const home = locateHome(options);
  const store = await openRecord(home);
  await clearAbandonedWorkspaces(home);
  return new Provenance(store, home);
}

/** @internal The home's store, with the repository ready to be read beside it. */
export async function openRecord(home: Home): Promise<Store> {
  await completeMirror(home.repository);
  return openStore({ ...home, create: false });
}

/** A run is named by its id, the start of it, or `latest`; a step by its name or id. Runs may still be going on. */
export class Provenance {
  readonly #store: Store;
  readonly #home: Home;

  /** @internal It comes from `openProvenance`. */
  constructor(store: Store, home: Home) {
    this.#store = store;
    this.#home = home;
  }

  /** Newest first. */
  runs(): Promise<RunSummary[]> {
    return listRuns(this.#readers());
  }

  show(run: string): Promise<RunDetails> {
    return showRun(this.#readers(), run);
  }

  /** @internal For the command line, whose answers may rest on a preview. */
  async previewWarning(run: string): Promise<string | undefined> {
    return previewWarning((await this.#readers().run(run)).run);
  }

  elements(run: string, step: string | number, options?: ElementsOptions): Promise<Element[]> {
    return listElements(this.#readers(), run, step, options);
  }

  async element(id: string): Promise<Element> {
    const readers = this.#readers();
    return elementAt(readers, await readers.element(id));
  }

  async trace(element: string, options?: TraceOptions): Promise<Trace> {
    const readers = this.#readers();
    return trace(readers, await readers.element(element), options);
  }

  /** Answers one read-only query. Each step of the run is a table. */
  async sql(query: string, options?: SqlOptions): Promise<SqlRow[]> {
    return rowsAsObjects(await this.sqlResult(query, options));
  }

  /** As `sql`, with the order of the columns, and whether `limit` left rows out. */
  async sqlResult(query: string, { signal, ...options }: SqlOptions = {}): Promise<SqlResult> {
    if (signal === undefined) return (await import("../query/sql/query.ts")).runQuery(this.#readers(), query, options);
    const { queryInProcess } = await import("../query/sql/query-process.ts");
    return queryInProcess({ home: this.#home, query, ...options }, signal);
  }

  /** The tables that a query on the run can name. Default: the latest run. */
  async sqlTables(run?: string): Promise<SqlTable[]> {
    return (await import("../query/sql/list-tables.ts")).listTables(this.#readers(), run);
  }

  /** What made, saved or read a file with the same bytes as the one at `path`. */
  async why(path: string, options?: WhyOptions): Promise<Why> {
    return (await import("../query/why.ts")).whyFile(this.#readers(), path, options);
  }

  /** @internal For the explorer, which hashes an upload as it arrives. */
  async whyContent(contentId: string, options?: WhyOptions): Promise<Why> {
    return (await import("../query/why.ts")).whyContent(this.#readers(), contentId, options);
  }

  /** What a paper's methods section needs of a run: its steps, commands, parameters, software and input files. */
  async methods(run: string): Promise<Methods> {
    return (await import("../query/methods/methods.ts")).methodsOf(this.#readers(), run);
  }

  async diff(before: string, after: string): Promise<RunDiff> {
    return (await import("../query/diff/diff-runs.ts")).diffRuns(this.#readers(), before, after);
  }

  /** @internal For the command line's report of a resumed run: why each step that was not wholly reused ran again. */
  async explainReruns(run: string): Promise<Rerun[]> {
    return (await import("../query/diff/reruns.ts")).explainReruns(this.#readers(), run);
  }

  /** All that a task's program printed. `group` is its file group's name, or the task's id. */
  async logs(run: string, step: string | number, group?: string, options: LogOptions = {}): Promise<Logs> {
    const { logsOf } = await import("../query/logs.ts");
    return logsOf(this.#store, run, { step, group, attempt: options.attempt }, options);
  }

  /** Sets a task's directory up again, with a `command.sh` that repeats it. For a failed task, also with what it left. */
  async checkout(
    run: string,
    step: string | number,
    group: string | undefined,
    options: CheckoutOptions,
  ): Promise<Checkout> {
    const { checkout } = await import("../replay/checkout/checkout.ts");
    return checkout(this.#readers(), run, { step, group, attempt: options.attempt }, options);
  }

  /** Runs the slice that made an element again, and says whether it came out the same. */
  async replay(element: string, options?: { signal?: AbortSignal }): Promise<Replay> {
    return (await import("../replay/replay.ts")).replay(this.#readers(), element, options);
  }

  /** Restores a run's code and inputs into an empty folder, runs that code there, and compares the outputs. */
  async reproduce(run: string, options: ReproduceOptions): Promise<Reproduction> {
    return (await import("../replay/reproduce/reproduce.ts")).reproduceRun(this.#readers(), run, options);
  }

  /** Writes a run as PROV, an RO-Crate, OpenLineage events or DOT. */
  async export(run: string, options: ExportOptions): Promise<Exported> {
    return (await import("../exports/export-run.ts")).exportRun(this.#readers(), run, options);
  }

  /** Sets notes on a run or an element, and gives all that it then has. */
  async annotate(target: string, notes: Notes): Promise<Annotation[]> {
    return (await import("../query/annotations.ts")).annotate(this.#readers(), target, notes);
  }

  /** The notes on an element, or on a run and all of its elements. */
  async annotations(target: string): Promise<Annotation[]> {
    return (await import("../query/annotations.ts")).listAnnotations(this.#readers(), target);
  }

  /** Checks the record and the files of one run. Default: of all runs. */
  async verify(run?: string): Promise<Verification> {
    return (await import("../upkeep/verify.ts")).verify(this.#readers(), this.#home, run);
  }

  async remove(run: string): Promise<{ runId: string }> {
    return (await import("../upkeep/remove.ts")).removeRun(this.#readers(), this.#home, run);
  }

  /** How much of the repository each run and step holds. Default: all runs. */
  async du(run?: string): Promise<DiskUse> {
    return (await import("../upkeep/du.ts")).diskUse(this.#readers(), run);
  }

  /** Frees the space that only removed runs needed and, on request, that of intermediate files. */
  async gc(options?: GcOptions): Promise<GcResult> {
    return (await import("../upkeep/gc.ts")).gc(this.#readers(), this.#home, options);
  }

  close(): Promise<void> {
    return this.#store.close();
  }

  #readers(): Readers {
    return new Readers(this.#store, this.#home.repository);
  }
}

/** @internal */
export function rowsAsObjects({ columns, rows }: SqlResult): SqlRow[] {
  return rows.map((row) => Object.fromEntries(columns.map((column, at) => [column, row[at]])));
}
