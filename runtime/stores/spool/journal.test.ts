import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { chunkWrite, wholeRun } from "../../../tests/support/store-writes.ts";
import { Journal } from "./journal.ts";

const folder = mkdtempSync(join(tmpdir(), "rastro-journal-"));
afterAll(() => rmSync(folder, { recursive: true }));

const writes = [...wholeRun("r").slice(2, 6), chunkWrite("r", new Uint8Array(0))];
const original = Journal.create(join(folder, "original"), "cassandra://db:9042/lab");
const ends = [...original.append(writes).slice(1), original.end];
original.close();
const bytes = readFileSync(original.path);

function readAll(contents) {
  const path = join(folder, "copy");
  writeFileSync(path, contents);
  const journal = Journal.open(path);
  const found = [];
  try {
    for (let entry = journal?.read(journal.delivered); entry; entry = journal.read(entry.next)) found.push(entry.write);
  } finally {
    journal?.close();
  }
  return found;
}

function changedAt(offset) {
  const copy = Buffer.from(bytes);
  copy[offset] ^= 0x40;
  return copy;
}

test("a journal that is cut at any byte gives exactly its whole entries", () => {
  for (let length = 0; length <= bytes.length; length++) {
    expect(readAll(bytes.subarray(0, length))).toEqual(writes.filter((_, n) => ends[n] <= length));
  }
});

test("a garbled last entry is left out, and a garbled earlier one is reported", () => {
  expect(readAll(changedAt(bytes.length - 1))).toEqual(writes.slice(0, -1));
  expect(() => readAll(changedAt(ends[1] - 1))).toThrow(`damaged at byte ${ends[0]}`);
});

test("zeros that a power cut left end the journal", () => {
  expect(readAll(Buffer.from(bytes).fill(0))).toEqual([]);
  expect(readAll(Buffer.from(bytes).fill(0, ends[0]))).toEqual(writes.slice(0, 1));
  const hole = Buffer.concat([bytes.subarray(0, ends[0] + 20), Buffer.alloc(4096), bytes.subarray(ends[1])]);
  expect(readAll(hole)).toEqual(writes.slice(0, 1));
});

test("a journal from a newer version is refused", () => {
  expect(() => readAll(changedAt(11))).toThrow("newer Rastro");
});
