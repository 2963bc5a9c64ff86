import type { Action } from "../../dataset/plan.ts";
import { csvLine } from "../../sources/csv-text.ts";
import type { Table } from "../../sources/format.ts";
import { lineOf } from "../operators/coarse.ts";
import { defaultRow, tableRows } from "../schema-rows.ts";
import { Secrets } from "../secrets.ts";
import type { ActionScope } from "./action-scope.ts";
import type { Lines } from "./save-lines.ts";
import { allPartitions } from "./step-state.ts";

const PIECE_LENGTH = 1 << 20;

/** A step's elements as the bytes of saved files, and what was seen while they were written. */
export class SavedContent {
  secret = false;
  readonly #scope: ActionScope;
  readonly #secrets: Secrets;
  #guarded = 0;

  constructor(scope: ActionScope) {
    this.#scope = scope;
    this.#secrets = new Secrets(scope.run.secrets);
  }

  async of(action: Action & { kind: "saveText" | "saveCsv" | "saveParquet" }): Promise<Lines> {
    const { step, run } = this.#scope;
    const { partitions } = step.record;
    if (action.kind === "saveText") {
      return {
        partitions,
        extension: action.gzip ? ".gz" : "",
        contentOf: (some) => this.#text("", this.#values(some), (value) => `${lineOf(value)}\n`),
      };
    }
    const fields = step.plan.schema?.fields ?? (await this.#defaultFields());
    if (action.kind === "saveCsv") {
      const line = (cells: unknown[]) => csvLine(cells, { ...action, onGuard: () => this.#guarded++ });
      const header = () => (fields.length === 0 ? "" : line(fields));
      return {
        partitions,
        extension: ".csv",
        contentOf: (some) => this.#text(header(), this.#rows(fields, some), line),
      };
    }
    const { surveyTable } = await import("../../sources/formats/parquet/shapes.ts");
    const { parquetBytes } = await import("../../sources/formats/parquet/parquet-bytes.ts");
    const table = (some: number[]): Table => ({ fields, rows: () => this.#searched(fields, this.#rows(fields, some)) });
    // The files of a folder must agree on their types.
    const shapes = await surveyTable(table(allPartitions(step)), action.path, (text) => run.recorder.notice(text));
    return { partitions, extension: ".parquet", contentOf: (some) => parquetBytes(table(some), shapes) };
  }

  *notices(path: string): Generator<string> {
    if (this.#guarded === 0) return;
    yield `${path}: ${this.#guarded} ${this.#guarded === 1 ? "cell that a spreadsheet could run as a formula was" : "cells that a spreadsheet could run as formulas were"} ` +
      "guarded with a leading '. To write the text as it is, set { guardFormulas: false }.";
  }

  async *#text<Item>(
    head: string,
    batches: AsyncIterable<Item[]>,
    line: (item: Item) => string,
  ): AsyncGenerator<string> {
    let text = head;
    const taken = (): string => {
      const piece = text;
      this.secret ||= this.#secrets.inText(piece);
      text = "";
      return piece;
    };
    for await (const items of batches) {
      for (const item of items) {
        text += line(item);
        if (text.length >= PIECE_LENGTH) yield taken();
      }
    }
    yield taken();
  }

  /** Compressed bytes cannot be searched for a secret, so the rows are. */
  async *#searched(fields: string[], batches: AsyncIterable<unknown[][]>): AsyncGenerator<unknown[][]> {
    this.secret ||= this.#secrets.foundIn(fields);
    for await (const rows of batches) {
      this.secret ||= this.#secrets.foundIn(rows);
      yield rows;
    }
  }

  async *#rows(fields: string[], partitions: number[]): AsyncGenerator<unknown[][]> {
    const { schema } = this.#scope.step.plan;
    for await (const values of this.#values(partitions)) yield tableRows(values, fields, schema);
  }

  /** Every field of every element, so that no column is lost when the first elements lack it. */
  async #defaultFields(): Promise<string[]> {
    const fields = new Set<string>();
    for await (const values of this.#values(allPartitions(this.#scope.step))) {
      for (const value of values) for (const field of Object.keys(defaultRow(value))) fields.add(field);
    }
    return [...fields];
  }

  async *#values(partitions: number[]): AsyncGenerator<unknown[]> {
    const { step, scheduler, run } = this.#scope;
    for (const partition of partitions) {
      for await (const values of scheduler.values(step, partition)) {
        run.cancel.throwIfAborted();
        yield values;
      }
    }
  }
}
