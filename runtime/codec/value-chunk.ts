import type { Contents } from "../files/contents.ts";
import { assemble, sum, tally } from "./assemble.ts";
import { cutSlices, inputIndexes } from "./basis.ts";
import { readBlob } from "./blobs.ts";
import { ByteReader, DamagedDataError } from "./bytes.ts";
import type { Column, Primitive } from "./column.ts";
import { readIntegers } from "./integers.ts";
import { pick } from "./known-shapes.ts";
import { readNumbers } from "./numbers.ts";
import { type Page, readPages } from "./pages.ts";
import { readLinesAt, readString, readStrings } from "./strings.ts";
import { BIGINT, CONSTANTS, NUMBER, readTableHead, STRING, Tag, tableOf } from "./value-layout.ts";

interface DecodedPage {
  column: Column;
  leaves: (readonly Primitive[])[];
}

/** Reads what `ValueChunkWriter` wrote. */
export class ValueChunk {
  readonly pages: Page[];
  /** The chunk of the parent step, in the same partition, that must be given as `parent` before values are read. */
  readonly parentSequence: number | undefined;
  parent: ValueChunk | undefined;
  private readonly dictionaries: (Uint8Array | string[])[] = [];
  private last: { page: number; decoded: DecodedPage } | undefined;

  constructor(bytes: Uint8Array) {
    const { header, pages } = readPages(bytes);
    this.pages = pages;
    const parentSequence = header.signed();
    this.parentSequence = parentSequence < 0 ? undefined : parentSequence;
    for (let left = header.unsigned(); left > 0; left--) this.dictionaries.push(header.sized());
  }

  values(page: number, contents: Contents | undefined): unknown[] {
    return assemble(this.decode(page).column, this.pages[page].count, contents);
  }

  /** Some of a page's values, by their rising indexes. Of a page of text, only those lines are decoded. */
  valuesAt(page: number, indexes: number[], contents: Contents | undefined): unknown[] {
    const { bytes, count } = this.pages[page];
    const input = new ByteReader(bytes);
    const tag = input.unsigned();
    const table = tag === Tag.table ? readTableHead(input) : undefined;
    const isSparse = 8 * indexes.length < count;
    const lines = isSparse && (table || tag === Tag.strings) ? readLinesAt(input, indexes, count) : undefined;
    if (lines) return table ? assemble(tableOf(lines, table), lines.length, contents) : lines;
    const all = this.values(page, contents);
    return indexes.map((index) => all[index]);
  }

  decode(page: number): DecodedPage {
    if (this.last?.page !== page) {
      const found = this.pages[page];
      if (found === undefined) throw new DamagedDataError("A chunk refers to a page that is not there.");
      const reader = new PageReader(this, found.bytes);
      this.last = { page, decoded: { column: reader.column(found.count, true), leaves: reader.leaves } };
    }
    return this.last.decoded;
  }

  dictionary(index: number): string[] {
    const entry = this.dictionaries[index];
    if (entry === undefined) throw new DamagedDataError("A chunk refers to a dictionary that is not there.");
    if (Array.isArray(entry)) return entry;
    const input = new ByteReader(entry);
    const strings = readStrings(input, input.unsigned());
    this.dictionaries[index] = strings;
    return strings;
  }
}

class PageReader {
  readonly leaves: (readonly Primitive[])[] = [];
  private readonly chunk: ValueChunk;
  private readonly input: ByteReader;
  private basis: { leaves: DecodedPage["leaves"]; indexes: Int32Array } | undefined;

  constructor(chunk: ValueChunk, bytes: Uint8Array) {
    this.chunk = chunk;
    this.input = new ByteReader(bytes);
  }

  column(count: number, aligned: boolean): Column {
    const { input } = this;
    const tag = input.unsigned();
    switch (tag) {
      case Tag.tuple: {
        const children = Array.from({ length: input.unsigned() }, () => this.column(count, aligned));
        return { kind: "tuple", children };
      }
      case Tag.record: {
        const keys = readStrings(input, input.unsigned());
        return { kind: "record", keys, children: keys.map(() => this.column(count, aligned)) };
      }
      case Tag.table: {
        const head = readTableHead(input);
        const table = tableOf(readStrings(input, count), head);
        this.leaves.push(...table.children.map(({ values }) => values));
        return table;
      }
      case Tag.list: {
        const lengths = readIntegers(input, count);
        return { kind: "list", lengths, items: this.column(sum(lengths), false) };
      }
      case Tag.union: {
        const size = input.unsigned();
        const tags = readIntegers(input, count);
        return { kind: "union", tags, children: Array.from(tally(tags, size), (cases) => this.column(cases, false)) };
      }
      case Tag.wrapped:
        return { kind: "wrapped", type: readString(input), inner: this.column(count, aligned) };
      case Tag.bytes: {
        const lengths = readIntegers(input, count);
        const blob = new ByteReader(readBlob(input));
        return { kind: "bytes", values: Array.from(lengths, (length) => blob.raw(length)) };
      }
    }
    const values = this.leaf(tag, count);
    if (aligned) this.leaves.push(values);
    return { kind: "leaf", values };
  }

  private leaf(tag: number, count: number): readonly Primitive[] {
    const { input } = this;
    switch (tag) {
      case Tag.numbers:
        return readNumbers(input, count);
      case Tag.strings:
        return readStrings(input, count);
      case Tag.codes:
        return pick(this.chunk.dictionary(input.unsigned()), readIntegers(input, count));
      case Tag.repeated:
        return this.leaves[input.unsigned()];
      case Tag.copied:
      case Tag.slices: {
        const leaf = input.unsigned();
        this.basis ??= this.readBasis(count);
        const { leaves, indexes } = this.basis;
        if (tag === Tag.copied) return pick(leaves[leaf], indexes);
        const gaps = readIntegers(input, count);
        return cutSlices(leaves[leaf], indexes, { gaps, lengths: readIntegers(input, count) });
      }
      case Tag.assorted: {
        const tags = readIntegers(input, count);
        const counts = tally(tags, BIGINT + 1);
        const [numbers, strings, bigints] = [NUMBER, STRING, BIGINT].map((type) =>
          (counts[type] > 0 ? this.leaf(input.unsigned(), counts[type]) : []).values(),
        );
        return Array.from(tags, (type) => {
          if (type === BIGINT) return BigInt(bigints.next().value as string);
          return type < NUMBER ? CONSTANTS[type] : (type === NUMBER ? numbers : strings).next().value;
        });
      }
      default:
        throw new DamagedDataError("A chunk holds a column of an unknown kind.");
    }
  }

  private readBasis(count: number): { leaves: DecodedPage["leaves"]; indexes: Int32Array } {
    const { input } = this;
    if (this.chunk.parent === undefined) throw new DamagedDataError("A chunk needs one that is missing.");
    const { leaves } = this.chunk.parent.decode(input.unsigned());
    const offset = input.unsigned();
    const inputs = input.unsigned();
    const counts = inputs === 0 ? undefined : readIntegers(input, inputs);
    return { leaves, indexes: inputIndexes({ offset, counts }, count) };
  }
}
