/** Records of strings that are stored as lines of delimited text. */
import { type ByteReader, type ByteWriter, DamagedDataError } from "./bytes.ts";
import { readString, readStrings, writeString, writeStrings } from "./strings.ts";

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
