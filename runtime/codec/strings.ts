import { readBlob, readBlobStarts, writeBlob } from "./blobs.ts";
import { type ByteReader, type ByteWriter, DamagedDataError } from "./bytes.ts";
import { readIntegers, writeIntegers } from "./integers.ts";

const UTF8 = 0;
const UTF16 = 1;
const LINES = 2;

/** Exact for every string: those with a lone surrogate, which UTF-8 cannot hold, are written as UTF-16. */
export function writeStrings(out: ByteWriter, values: readonly string[], compress: boolean): void {
  const lengths = new Int32Array(values.length);
  for (let i = 0; i < values.length; i++) lengths[i] = values[i].length;
  const text = values.join("");
  const wellFormed = text.isWellFormed();
  out.unsigned(wellFormed ? UTF8 : UTF16);
  writeIntegers(out, lengths);
  writeBlob(out, Buffer.from(text, wellFormed ? "utf8" : "utf16le"), compress);
}

/** The same for strings that are at hand as UTF-8, each followed by "\n". */
export function writeLines(out: ByteWriter, utf8: Uint8Array, compress: boolean): void {
  out.unsigned(LINES);
  writeBlob(out, utf8, compress);
}

export function readStrings(input: ByteReader, count: number): string[] {
  const layout = input.unsigned();
  if (layout === LINES) {
    const lines = readBlob(input).toString("utf8").split("\n", count);
    if (lines.length !== count) throw new DamagedDataError("A chunk holds fewer lines than it should.");
    return lines;
  }
  const lengths = readIntegers(input, count);
  const text = readBlob(input).toString(layout === UTF8 ? "utf8" : "utf16le");
  const values = new Array<string>(count);
  for (let i = 0, at = 0; i < count; at += lengths[i++]) values[i] = text.slice(at, at + lengths[i]);
  return values;
}

/** The strings at some rising indexes among `count`, if they were written as lines. */
export function readLinesAt(input: ByteReader, indexes: number[], count: number): string[] | undefined {
  if (input.unsigned() !== LINES) return undefined;
  for (const utf8 of readBlobStarts(input, ((indexes.at(-1) ?? 0) + 1) / count)) {
    const lines = linesAt(utf8, indexes);
    if (lines) return lines;
  }
  throw new DamagedDataError("A chunk holds fewer lines than it should.");
}

function linesAt(utf8: Buffer, indexes: number[]): string[] | undefined {
  // With a character for each byte, offsets are those of the bytes, and a search needs no call out of JavaScript.
  const bytes = utf8.toString("latin1");
  const lines: string[] = [];
  for (let line = 0, start = 0; lines.length < indexes.length; line++) {
    const end = bytes.indexOf("\n", start);
    if (end < 0) return undefined;
    if (line === indexes[lines.length]) lines.push(utf8.toString("utf8", start, end));
    start = end + 1;
  }
  return lines;
}

export function writeString(out: ByteWriter, value: string): void {
  out.sized(Buffer.from(JSON.stringify(value)));
}

export function readString(input: ByteReader): string {
  return JSON.parse(input.sized().toString("utf8")) as string;
}

export function allStrings(values: readonly unknown[]): values is string[] {
  for (let i = 0; i < values.length; i++) if (typeof values[i] !== "string") return false;
  return true;
}
