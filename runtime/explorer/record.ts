import { statSync } from "node:fs";
import { openRecord, Provenance } from "../library/provenance.ts";
import { commandLine } from "../model/command-line.ts";
import { InputError } from "../model/errors.ts";
import { Pace } from "../model/pace.ts";
import { type Home, type HomeOptions, locateHome } from "../provenance/home.ts";
import { Readers } from "../query/readers.ts";
import type { QueryOptions, SqlResult } from "../query/sql/query.ts";
import type { Store } from "../stores/store.ts";
import { parseStoreAddress } from "../stores/store-address.ts";
import { type Browsing, KeptAnswers, pacedStore } from "./answers/browsing.ts";
import { ElementSets } from "./answers/element-sets.ts";

export interface Asking extends Browsing {
  home: Home;
  provenance: Provenance;
  /** Answers a query in a process of its own, within the time limit. */
  sql(query: string, options: QueryOptions): Promise<SqlResult>;
}

export interface Place {
  home: string;
  store?: string;
  command: string;
}

/** The store opens at the first question that finds it there, so the explorer can start before the first run. */
export class OpenRecord {
  private readonly home: Home;
  private readonly sets = new ElementSets();
  private readonly kept = new KeptAnswers();
  private readonly sqlSeconds: number;
  private opening: Promise<Store> | undefined;
  private openedFile: string | undefined;

  constructor(options: HomeOptions & { sqlSeconds: number }) {
    this.sqlSeconds = options.sqlSeconds;
    this.home = locateHome(options);
  }

  /** The question's reads stop when `signal` aborts. */
  async ask(signal: AbortSignal): Promise<Asking> {
    const file = this.storeFile();
    if (file !== this.openedFile) void this.close();
    this.openedFile = file;
    this.opening ??= openRecord(this.home).catch((error) => {
      this.opening = undefined;
      throw error;
    });
    const pace = new Pace(signal);
    const store = pacedStore(await this.opening, pace);
    const readers = new Readers(store, this.home.repository);
    const provenance = new Provenance(store, this.home);
    const sql: Asking["sql"] = (query, options) => {
      const late = AbortSignal.timeout(this.sqlSeconds * 1000);
      return provenance.sqlResult(query, { ...options, signal: AbortSignal.any([signal, late]) }).catch((error) => {
        if (!late.aborted) throw error;
        throw new InputError(
          `The query was stopped after ${this.sqlSeconds} s. Narrow it, run it with "rastro sql", or start the explorer with a longer --sql-timeout.`,
        );
      });
    };
    return { readers, pace, sets: this.sets, kept: this.kept, home: this.home, provenance, sql };
  }

  async close(): Promise<void> {
    const { opening } = this;
    this.opening = undefined;
    await opening?.then((store) => store.close()).catch(() => {});
  }

  /** Where the explorer looks, and a command that records a run there from any folder. It holds no password. */
  place(): Place {
    const { home, store } = this.home;
    const address = parseStoreAddress(home, store);
    const shown = address.kind === "sqlite" ? `sqlite:${address.path}` : address.shown;
    const options = ["--home", home, ...(store === undefined ? [] : ["--store", shown])];
    return { home, store: store && shown, command: commandLine(["rastro", "run", "workflow.ts", ...options]) };
  }

  /** SQLite goes on reading a file that was deleted, so one that another has replaced must be noticed. */
  private storeFile(): string | undefined {
    const address = parseStoreAddress(this.home.home, this.home.store);
    const stats =
      address.kind === "sqlite" ? statSync(address.path, { bigint: true, throwIfNoEntry: false }) : undefined;
    return stats && `${stats.dev} ${stats.ino}`;
  }
}
