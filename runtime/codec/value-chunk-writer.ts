import { isAscii } from "node:buffer";
import { type Basis, copiedFrom, inputIndexes, sameValues, slicesOf } from "./basis.ts";
import { writeBlob } from "./blobs.ts";
import { ByteWriter } from "./bytes.ts";
import type { Column, Primitive } from "./column.ts";
import { writeIntegers } from "./integers.ts";
import { writeNumbers } from "./numbers.ts";
import { PageWriter } from "./pages.ts";
import { StringIndex } from "./string-index.ts";
import { allStrings, writeLines, writeString, writeStrings } from "./strings.ts";
import { BIGINT, CONSTANTS, NUMBER, STRING, Tag, writeTableHead } from "./value-layout.ts";

/** Shorter leaves are written out: a dictionary or a reference to another leaf would gain nothing. */
const WORTH_SHARING = 64;
/** Enough values to tell a column of ids from one with some thousands of distinct values. */
const TRIAL = 16_384;

/** A page that has been written, as the next step's writer needs it. */
export interface WrittenPage {
  sequence: number;
  page: number;
  leaves: (readonly Primitive[])[];
  ascii?: Basis["ascii"];
}

export interface PageOrigin {
  parent?: WrittenPage & Basis;
  /** The values, when they are lines of text that are at hand as UTF-8. */
  utf8?: Uint8Array;
  /** With it, each of those lines is a record's fields, which it separates. */
  delimiter?: string;
}

/** Encodes the values of one partition of one step, page by page, into successive chunks. */
export class ValueChunkWriter {
  /** The number of the chunk being written. */
  sequence = 0;
  private readonly compress: boolean;
  private readonly pages = new PageWriter();
  private readonly out = this.pages.body;
  private dictionaries = new Map<string, { index: number; dictionary: Dictionary }>();
  private readonly distinctPaths = new Set<string>();
  private parentSequence: number | undefined;
  private origin: PageOrigin = {};
  private indexes: Int32Array | undefined;
  private leaves: (readonly Primitive[])[] = [];
  private pageRefersToParent = false;

  constructor(options: { compress: boolean }) {
    this.compress = options.compress;
  }

  get size(): number {
    let size = this.out.length;
    for (const { dictionary } of this.dictionaries.values()) size += dictionary.size;
    return size;
  }

  /** True when the chunk being written cannot be read without a chunk of the parent step. */
  get refersToParent(): boolean {
    return this.parentSequence !== undefined;
  }

  add(column: Column, count: number, origin: PageOrigin = {}): WrittenPage {
    this.origin = origin;
    this.indexes = undefined;
    this.leaves = [];
    this.pageRefersToParent = false;
    if (column.kind === "record" && origin.utf8 && origin.delimiter) this.table(column, origin.utf8, origin.delimiter);
    else this.column(column, "", true);
    const { utf8 } = origin;
    const ascii = utf8 && origin.delimiter === undefined && isAscii(utf8) ? utf8 : undefined;
    const written = { sequence: this.sequence, page: this.pages.pages, leaves: this.leaves, ascii };
    this.pages.endPage(count);
    return written;
  }

  finish(): Uint8Array<ArrayBuffer> {
    const header = new ByteWriter();
    header.signed(this.parentSequence ?? -1);
    header.unsigned(this.dictionaries.size);
    for (const { dictionary } of this.dictionaries.values()) {
      const strings = new ByteWriter();
      strings.unsigned(dictionary.strings.length);
      writeStrings(strings, dictionary.strings, this.compress);
      header.sized(strings.view());
    }
    this.dictionaries = new Map();
    this.parentSequence = undefined;
    this.sequence++;
    return this.pages.finish(header.view());
  }

  /** Compressing the text of a table takes a fraction of the time of encoding each cell. */
  private table({ keys, children }: Column & { kind: "record" }, utf8: Uint8Array, delimiter: string): void {
    const { out } = this;
    out.unsigned(Tag.table);
    writeTableHead(out, { keys, delimiter });
    writeLines(out, utf8, this.compress);
    this.leaves = children.flatMap((child) => (child.kind === "leaf" ? [child.values] : []));
  }

  /** A column is aligned while it holds one value for each element of the page. */
  private column(column: Column, path: string, aligned: boolean): void {
    const { out } = this;
    if (column.kind === "leaf") {
      if (!(aligned && column.values.length >= WORTH_SHARING && this.shared(column.values))) {
        this.leaf(column.values, path);
      }
      if (aligned) this.leaves.push(column.values);
      return;
    }
    out.unsigned(Tag[column.kind]);
    switch (column.kind) {
      case "bytes":
        writeIntegers(
          out,
          Int32Array.from(column.values, (bytes) => bytes.length),
        );
        writeBlob(out, Buffer.concat(column.values), this.compress);
        break;
      case "list":
        writeIntegers(out, column.lengths);
        this.column(column.items, `${path}*`, false);
        break;
      case "wrapped":
        writeString(out, column.type);
        this.column(column.inner, path, aligned);
        break;
      default:
        out.unsigned(column.children.length);
        if (column.kind === "record") writeStrings(out, column.keys, this.compress);
        if (column.kind === "union") writeIntegers(out, column.tags);
        for (const [at, child] of column.children.entries()) {
          this.column(child, `${path}.${at}`, aligned && column.kind !== "union");
        }
    }
  }

  /** Writes the leaf as a reference to one that is already stored, if there is such a leaf. */
  private shared(values: readonly Primitive[]): boolean {
    const { out } = this;
    const earlier = this.leaves.findIndex((leaf) => sameValues(leaf, values, 0));
    if (earlier >= 0) {
      out.unsigned(Tag.repeated);
      out.unsigned(earlier);
      return true;
    }
    const { parent } = this.origin;
    if (parent === undefined || (this.parentSequence ?? parent.sequence) !== parent.sequence) return false;
    const copied = parent.leaves.findIndex((leaf) => this.isCopy(values, leaf, parent));
    if (copied >= 0) {
      this.referToParent(Tag.copied, copied, parent);
      return true;
    }
    const text = parent.leaves.findLastIndex((leaf) => typeof leaf[parent.offset] === "string");
    const slices = text >= 0 ? slicesOf(parent.leaves[text], parent, values) : undefined;
    if (slices === undefined) return false;
    this.referToParent(Tag.slices, text, parent);
    writeIntegers(out, slices.gaps);
    writeIntegers(out, slices.lengths);
    return true;
  }

  private isCopy(values: readonly Primitive[], leaf: readonly Primitive[], parent: Basis): boolean {
    const { counts, offset } = parent;
    if (counts === undefined) return sameValues(leaf, values, offset);
    if (!Object.is(values[0], leaf[offset + counts.findIndex((count) => count > 0)])) return false;
    this.indexes ??= inputIndexes(parent, values.length);
    return copiedFrom(leaf, this.indexes, values);
  }

  /** The first leaf of a page that refers to the parent's values also says how the two pages line up. */
  private referToParent(tag: number, leaf: number, parent: WrittenPage & Basis): void {
    const { out } = this;
    out.unsigned(tag);
    out.unsigned(leaf);
    if (this.pageRefersToParent) return;
    this.pageRefersToParent = true;
    this.parentSequence = parent.sequence;
    out.unsigned(parent.page);
    out.unsigned(parent.offset);
    out.unsigned(parent.counts?.length ?? 0);
    if (parent.counts !== undefined) writeIntegers(out, parent.counts);
  }

  private leaf(values: readonly Primitive[], path: string): void {
    const { out } = this;
    if (path === "" && this.origin.utf8 !== undefined && this.origin.delimiter === undefined) {
      out.unsigned(Tag.strings);
      writeLines(out, this.origin.utf8, this.compress);
    } else if (isOneInteger(values)) {
      out.unsigned(Tag.numbers);
      writeNumbers(out, values.slice(0, 1), this.compress);
    } else if (allNumbers(values)) {
      out.unsigned(Tag.numbers);
      writeNumbers(out, values, this.compress);
    } else if (allStrings(values)) {
      this.strings(values, path);
    } else {
      out.unsigned(Tag.assorted);
      writeIntegers(out, Int32Array.from(values, tagOf));
      const ofType = (type: string): Primitive[] => values.filter((value) => typeof value === type);
      for (const part of [ofType("number"), ofType("string"), ofType("bigint").map(String)]) {
        if (part.length > 0) this.leaf(part, `${path}?`);
      }
    }
  }

  private strings(values: readonly string[], path: string): void {
    const { out } = this;
    if (values.length < WORTH_SHARING || this.distinctPaths.has(path)) {
      out.unsigned(Tag.strings);
      writeStrings(out, values, this.compress);
      return;
    }
    const entry = this.dictionaries.get(path) ?? { index: this.dictionaries.size, dictionary: new Dictionary() };
    this.dictionaries.set(path, entry);
    out.unsigned(Tag.codes);
    out.unsigned(entry.index);
    writeIntegers(out, entry.dictionary.encode(values));
    if (!entry.dictionary.useful) this.distinctPaths.add(path);
  }
}

/** Equal integers are packed into no bits, so any number of them has the bytes of one. */
function isOneInteger(values: readonly Primitive[]): values is number[] {
  const [first] = values;
  if (typeof first !== "number" || (first | 0) !== first || first === 0) return false;
  for (let i = 1; i < values.length; i++) if (values[i] !== first) return false;
  return true;
}

function allNumbers(values: readonly Primitive[]): values is number[] {
  for (let i = 0; i < values.length; i++) if (typeof values[i] !== "number") return false;
  return true;
}

function tagOf(value: Primitive): number {
  if (typeof value === "number") return NUMBER;
  if (typeof value === "string") return STRING;
  return typeof value === "bigint" ? BIGINT : CONSTANTS.indexOf(value);
}

/** Codes for the repeated strings of one column of one chunk. */
class Dictionary {
  readonly strings: string[] = [];
  /** About how many bytes the strings take. */
  size = 0;
  private readonly codes = new StringIndex(this.strings);
  private seen = 0;

  /** False once the strings have proved to be mostly distinct. */
  get useful(): boolean {
    return this.seen < TRIAL || this.strings.length < 0.8 * this.seen;
  }

  encode(values: readonly string[]): Int32Array {
    const { strings } = this;
    const known = strings.length;
    const encoded = this.codes.numbersOf(values);
    for (let i = known; i < strings.length; i++) this.size += strings[i].length;
    this.seen += values.length;
    return encoded;
  }
}
