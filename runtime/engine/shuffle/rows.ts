import { assemble, sum } from "../../codec/assemble.ts";
import { shred } from "../../codec/shred.ts";
import { ValueChunk } from "../../codec/value-chunk.ts";
import { ValueChunkWriter } from "../../codec/value-chunk-writer.ts";
import type { Contents } from "../../files/contents.ts";
import type { FileGroup } from "../../files/file-group.ts";

/** Elements on their way through a shuffle, each with its key and the place that it came from. */
export class Rows {
  keys: unknown[] = [];
  values: unknown[] = [];
  partitions: number[] = [];
  /** An ordinal or, for combined values, a group number. */
  ordinals: number[] = [];

  get length(): number {
    return this.ordinals.length;
  }

  add(key: unknown, value: unknown, partition: number, ordinal: number): void {
    this.keys.push(key);
    this.values.push(value);
    this.partitions.push(partition);
    this.ordinals.push(ordinal);
  }

  addFrom(other: Rows, at: number): void {
    this.add(other.keys[at], other.values[at], other.partitions[at], other.ordinals[at]);
  }

  async encode(contents: Contents): Promise<Uint8Array> {
    const groups: FileGroup[] = [];
    const children = [this.keys, this.values, this.partitions, this.ordinals].map((column) => shred(column, groups));
    const writer = new ValueChunkWriter({ compress: false });
    writer.add({ kind: "tuple", children }, this.length);
    if (groups.length > 0) await contents.keep(groups);
    return writer.finish();
  }

  static decode(block: Uint8Array, contents: Contents): Rows {
    const chunk = new ValueChunk(block);
    const { column } = chunk.decode(0);
    if (column.kind !== "tuple") throw new Error("A shuffle block holds no rows.");
    const [keys, values, partitions, ordinals] = column.children.map((child) =>
      child.kind === "leaf" ? child.values : assemble(child, chunk.pages[0].count, contents),
    );
    return Object.assign(new Rows(), { keys, values, partitions, ordinals });
  }

  /** The lists are made at their full length, since to grow a long one maps fresh memory each time. */
  static decodeAll(blocks: Uint8Array[], contents: Contents): Rows {
    const count = sum(blocks.map(Rows.countIn));
    const [keys, values, partitions, ordinals] = [0, 1, 2, 3].map(() => new Array(count));
    let at = 0;
    for (const block of blocks) {
      const rows = Rows.decode(block, contents);
      for (let i = 0; i < rows.length; i++, at++) {
        keys[at] = rows.keys[i];
        values[at] = rows.values[i];
        partitions[at] = rows.partitions[i];
        ordinals[at] = rows.ordinals[i];
      }
    }
    return Object.assign(new Rows(), { keys, values, partitions, ordinals });
  }

  static countIn(block: Uint8Array): number {
    return new ValueChunk(block).pages[0].count;
  }
}

/** Collects rows for many channels, and writes them out in blocks. */
export class Buckets {
  private buckets = new Map<number, Rows>();
  private readonly contents: Contents;
  private readonly write: (channel: number, block: Uint8Array) => unknown;

  constructor(contents: Contents, write: (channel: number, block: Uint8Array) => unknown) {
    this.contents = contents;
    this.write = write;
  }

  at(channel: number): Rows {
    let rows = this.buckets.get(channel);
    if (rows === undefined) {
      rows = new Rows();
      this.buckets.set(channel, rows);
    }
    return rows;
  }

  /** Small enough for the rows to die young, and large enough for blocks that are worth their overhead. */
  async flushIfFull(): Promise<void> {
    let held = 0;
    for (const rows of this.buckets.values()) held += rows.length;
    if (held >= Math.max(32_768, Math.min(512 * this.buckets.size, 131_072))) await this.flush();
  }

  async flush(): Promise<void> {
    const full = this.buckets;
    this.buckets = new Map();
    for (const [channel, rows] of full)
      if (rows.length > 0) await this.write(channel, await rows.encode(this.contents));
  }
}
