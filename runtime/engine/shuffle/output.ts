import { BATCH, type Batch } from "../task/scope.ts";
import type { Rows } from "./rows.ts";

/** Builds batches. A row's value is only to be had by linking to it, so none can be used without its edge. */
export class Output {
  private values: unknown[] = [];
  private readonly sides: Links[];
  private readonly grouped: boolean;

  constructor(slice: Rows[], grouped: boolean) {
    this.sides = slice.map((rows) => new Links(rows));
    this.grouped = grouped;
  }

  get full(): boolean {
    return this.values.length >= BATCH || this.sides[0].closed >= 8 * BATCH;
  }

  link(side: number, row: number): unknown {
    return this.sides[side].add(row);
  }

  linkAll(side: number, rows: Int32Array): unknown[] {
    const values: unknown[] = [];
    for (let at = 0; at < rows.length; at++) values.push(this.link(side, rows[at]));
    return values;
  }

  /** Adds an element that derives from the rows linked since the last one. */
  push(value: unknown): void {
    const at = this.values.push(value) - 1;
    for (let side = 0; side < this.sides.length; side++) this.sides[side].close(at);
  }

  take(): Batch {
    const { values, grouped } = this;
    this.values = [];
    const edges = this.sides.map((links, parent) => ({
      kind: "listed" as const,
      parent,
      grouped,
      ...links.take(values.length),
    }));
    return { values, edges };
  }
}

/** The rows of one side that the elements of the open batch derive from. */
class Links {
  /** How many of the links belong to elements that are finished. */
  closed = 0;
  private length = 0;
  private counts = new Int32Array(16);
  private linked = new Int32Array(16);
  private readonly rows: Rows;

  constructor(rows: Rows) {
    this.rows = rows;
  }

  add(row: number): unknown {
    if (this.length === this.linked.length) this.linked = doubled(this.linked);
    this.linked[this.length++] = row;
    return this.rows.values[row];
  }

  close(element: number): void {
    if (element === this.counts.length) this.counts = doubled(this.counts);
    this.counts[element] = this.length - this.closed;
    this.closed = this.length;
  }

  take(elements: number): Record<"counts" | "partitions" | "ordinals", Int32Array> {
    const linked = this.linked.subarray(0, this.closed);
    const [partitions, ordinals] = [this.rows.partitions, this.rows.ordinals].map((all) => gathered(all, linked));
    this.length = this.closed = 0;
    return { counts: this.counts.slice(0, elements), partitions, ordinals };
  }
}

/** The rows of a key lie far apart. In a loop of its own, the waits for memory overlap. */
function gathered(numbers: number[], rows: Int32Array): Int32Array {
  const some = new Int32Array(rows.length);
  for (let i = 0; i < rows.length; i++) some[i] = numbers[rows[i]];
  return some;
}

function doubled(numbers: Int32Array): Int32Array<ArrayBuffer> {
  const grown = new Int32Array(2 * numbers.length);
  grown.set(numbers);
  return grown;
}
