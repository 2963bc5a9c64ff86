import { existsSync, utimesSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { readSplit } from "./read-split.ts";
import { fileWith, plan, records, values } from "./sources.fixture.ts";

const clean = "café “one”\n\nlast €\n";
const utf16 = (text) => Buffer.from(text, "utf16le");

test.each([
  ["no final newline", clean.trimEnd()],
  ["a BOM", `\ufeff${clean}`],
  ["CRLF", clean.replaceAll("\n", "\r\n")],
  ["lone CR", clean.replaceAll("\n", "\r")],
  ["UTF-16LE", utf16(`\ufeff${clean}`)],
  ["UTF-16BE", utf16(`\ufeff${clean}`).swap16()],
  ["UTF-16LE without a BOM", utf16(clean), "utf16le"],
  ["UTF-16BE without a BOM", utf16(clean).swap16(), "utf-16-be"],
  ["a BOM and another label", utf16(`\ufeff${clean}`).swap16(), "utf-16"],
  ["gzip", gzipSync(clean)],
  [
    "gzip of UTF-16 in two members",
    Buffer.concat([utf16(`\ufeff${clean.slice(0, 7)}`), utf16(clean.slice(7))].map((part) => gzipSync(part))),
  ],
  ["Windows-1252", Buffer.from("caf\xe9 \x93one\x94\n\nlast \x80\n", "latin1"), "windows-1252"],
])("a text with %s gives the clean file's lines", async (_, content, encoding) => {
  expect(await records(plan("text", fileWith(content), { encoding, partitions: 3 }))).toEqual([
    [1, "café “one”"],
    [2, ""],
    [3, "last €"],
  ]);
});

test("UTF-16 without a BOM is refused until its byte order is named, and a NUL is text once UTF-8 is named", async () => {
  for (const bytes of [utf16("id,n\n"), utf16("привет мир\n").swap16()]) {
    for (const encoding of [undefined, "utf-16"]) {
      await expect(plan("text", fileWith(bytes), { encoding })).rejects.toThrow(/line 1: .*"encoding".*"utf-16be"/);
    }
  }
  expect(await values(plan("text", fileWith("abcd\0\nefgh\n"), { encoding: "utf-8" }))).toEqual(["abcd\0", "efgh"]);
});

test("Korean text as Windows saves it has the right letters", async () => {
  expect(await values(plan("text", fileWith(Buffer.from("8c63b9e6", "hex")), { encoding: "euc-kr" }))).toEqual([
    "똠방",
  ]);
});

test.each([1, 2, 3, 4, 5])(
  "a character or a CRLF that starts %i bytes before the end of a read is whole",
  async (left) => {
    const line = `${"a".repeat(65536 - left)}😀`;
    expect(await records(plan("text", fileWith(`${line}\r\nb`)))).toEqual([
      [1, line],
      [2, "b"],
    ]);
  },
);

test("text that is not UTF-8 is refused with its line, the option and a likely reading", async () => {
  const path = fileWith(Buffer.from(`${"plain\n".repeat(30_000)}S\xe3o Jo\xe3o\n`, "latin1"));
  await expect(records(plan("text", path, { partitions: 2 }))).rejects.toThrow(/line 30001: .*"encoding".*São João/);
});

test("broken UTF-16 is refused with its line", async () => {
  await expect(records(plan("text", fileWith(utf16("\ufeffa\nb\ud800c\n"))))).rejects.toThrow(/line 2: .*UTF-16LE/);
  await expect(records(plan("text", fileWith(utf16("\ufeffa\nbc").subarray(0, -1))))).rejects.toThrow("line 2");
});

test("a cut gzip file and a workbook are refused for what they are", async () => {
  await expect(records(plan("text", fileWith(gzipSync(clean).subarray(0, -6))))).rejects.toThrow("incomplete gzip");
  await expect(plan("csv", fileWith("PK\x03\x04rest"))).rejects.toThrow("ctx.excelFile");
});

test("a line past the limit is refused", async () => {
  const path = fileWith(Buffer.alloc(66 * 2 ** 20, "x").fill("\n", 0, 1));
  await expect(records(plan("text", path))).rejects.toThrow(/line 2: .*limit of 64 MB/);
});

test("a batch carries its bytes only when they are exactly its lines", async () => {
  const bytesOf = async (text) => {
    const found = [];
    for await (const batch of readSplit((await plan("text", fileWith(text))).partitions[0][0]))
      found.push(batch.utf8?.toString());
    return found;
  };
  expect(await bytesOf("\ufeffé\nb\nc")).toEqual(["é\nb\n", undefined]);
  expect(await bytesOf("a\r\n")).toEqual([undefined]);
});

test("a file that changed after it was planned is refused, and one that was only touched is read", async () => {
  const path = fileWith("one\n");
  const planned = await plan("text", path);
  utimesSync(path, 1, 1);
  expect(await values(planned)).toEqual(["one"]);
  writeFileSync(path, "two\n");
  utimesSync(path, 1, 1);
  await expect(values(planned)).rejects.toThrow(`${path} changed`);
});

test("a file that changes while it is read is refused", async () => {
  const path = fileWith("one\n");
  const batches = readSplit((await plan("text", path)).partitions[0][0])[Symbol.asyncIterator]();
  await batches.next();
  writeFileSync(path, "two\n");
  await expect(batches.next()).rejects.toThrow("changed");
});

test("a whole text keeps its line ends and comes with its path", async () => {
  const path = fileWith("\ufeffa\r\nb");
  expect(await records(plan("wholeText", path))).toEqual([[1, [path, "a\r\nb"]]]);
});

test("JSON lines skip blank lines and keep their numbers", async () => {
  expect(await records(plan("jsonLines", fileWith('{"a":1}\r\n \r\n\ufeffnull\r\n')))).toEqual([
    [1, { a: 1 }],
    [3, null],
  ]);
  await expect(records(plan("jsonLines", fileWith("1\n\n{a}\n", "x.jsonl")))).rejects.toThrow("x.jsonl, line 3");
});

test("JSON numbers are exact, and Python's NaN and Infinity are read", async () => {
  const line =
    '[9007199254740993,-12345678901234567890,9007199254740991,0.12345678901234567,"a\\" 9007199254740993 NaN",NaN,-Infinity]';
  expect(await values(plan("jsonLines", fileWith(line)))).toEqual([
    [
      9007199254740993n,
      -12345678901234567890n,
      2 ** 53 - 1,
      Number("0.12345678901234567"),
      'a" 9007199254740993 NaN',
      NaN,
      -Infinity,
    ],
  ]);
  await expect(values(plan("jsonLines", fileWith("{ 9007199254740993: 1}")))).rejects.toThrow("not valid JSON");
});

const texts = resolve("../shared/data/text");
describe.skipIf(!existsSync(texts))("published books (skipped without ../shared/data)", () => {
  test("one with a BOM and CRLF has neither in its lines", async () => {
    const lines = await values(plan("text", `${texts}/alice.txt`, { partitions: 4 }));
    expect(lines).toHaveLength(3736);
    expect(lines.join("")).not.toMatch(/[\r\ufeff]/);
  });

  test("one in Latin-1 asks for its encoding, and then has the right letters", async () => {
    const path = `${texts}/dom-casmurro.latin1.txt`;
    await expect(values(plan("text", path))).rejects.toThrow('"encoding"');
    expect((await values(plan("text", path, { encoding: "latin1", partitions: 4 }))).join("\n")).toContain("Capitú");
  });
});
