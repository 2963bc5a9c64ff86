/** What the writer and the reader of a chunk of values must agree on. It is a stored format. */

import { type ByteReader, type ByteWriter, DamagedDataError } from "./bytes.ts";
import { readString, readStrings, writeString, writeStrings } from "./strings.ts";

/** The first number of each encoded column. */
export const Tag = {
  tuple: 0,
  record: 1,
  list: 2,
  union: 3,
  wrapped: 4,
  bytes: 5,
  numbers: 6,
  strings: 7,
  /** Strings, as codes into one of the chunk's dictionaries. */
  codes: 8,
  /** Primitives of several types. */
  assorted: 9,
  /** Equal to an earlier leaf of the same page. */
  repeated: 10,
  /** Equal to a leaf of the parent's page. */
  copied: 11,
  /** Pieces of the strings in a leaf of the parent's page. */
  slices: 12,
  /** Records of strings, as lines with a delimiter between the fields. */
  table: 13,
} as const;

/** In an assorted leaf, a value's tag is its index here, or one of the three that follow. */
export const CONSTANTS = [undefined, null, false, true] as const;
export const NUMBER = 4;
export const STRING = 5;
export const BIGINT = 6;

/** What stands before records of strings that are stored as lines of delimited text. */
interface TableHead {
  keys: string[];
  delimiter: string;
}

interface Table {
  kind: "record";
  keys: string[];
  children: { kind: "leaf"; values: string[] }[];
}

export function writeTableHead(out: ByteWriter, { keys, delimiter }: TableHead): void {
  out.unsigned(keys.length);
  writeStrings(out, keys, true);
  writeString(out, delimiter);
}

export function readTableHead(input: ByteReader): TableHead {
  return { keys: readStrings(input, input.unsigned()), delimiter: readString(input) };
}

export function tableOf(lines: string[], { keys, delimiter }: TableHead): Table {
  const columns = keys.map(() => new Array<string>(lines.length));
  for (let row = 0; row < lines.length; row++) {
    const line = lines[row];
    for (let at = 0, start = 0; at < keys.length; at++) {
      const end = at + 1 < keys.length ? line.indexOf(delimiter, start) : line.length;
      if (end < 0) throw new DamagedDataError("A chunk holds a row with too few cells.");
      columns[at][row] = line.slice(start, end);
      start = end + 1;
    }
  }
  return { kind: "record", keys, children: columns.map((values) => ({ kind: "leaf", values })) };
}
