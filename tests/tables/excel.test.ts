import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeEach, expect, test } from "vitest";
import { z } from "zod";
import { laboratory } from "../../runtime/context/context.test-support.ts";
import { numbered, python, rowsOf } from "./python.ts";

const dir = mkdtempSync(join(tmpdir(), "rastro-excel-"));
const at = (name: string) => join(dir, name);
const book = at("book.xlsx");
beforeEach((context) => {
  if (!existsSync(book)) python(context, dir, "write_workbooks.py");
});
afterAll(() => rmSync(dir, { recursive: true }));

test.for(["book.xlsx", "book-1904.xlsx"])(
  "in %s a date is a date, an id is text, and a record knows its row",
  async (name) => {
    expect(await numbered(at(name))).toEqual([
      [4, { id: "007", day: new Date("2024-02-29"), at: "08:05:00", mass: 1.5, ok: true, note: "a <b> & c" }],
      [6, { id: "008", day: new Date("1999-12-31T23:59:59Z"), at: "30:00:00", mass: "NA", ok: false, note: null }],
      [7, { id: 9, day: null, at: null, mass: "#DIV/0!", ok: null, note: " two\nlines " }],
    ]);
  },
);

test("a run reads the first sheet through a schema, and names the others", async () => {
  const lab = laboratory();
  const schema = z.object({ ID: z.string(), day: z.date().optional(), mass: z.number().nullable() });
  const rows = await lab.run((ctx) =>
    ctx
      .excelFile(book, { schema, missing: ["#DIV/0!"] })
      .setName("sheet")
      .collect(),
  );
  expect(rows).toEqual([
    { ID: "007", day: new Date("2024-02-29"), mass: 1.5 },
    { ID: "008", day: new Date("1999-12-31T23:59:59Z"), mass: null },
    { ID: "9", day: undefined, mass: null },
  ]);
  expect(lab.notices).toEqual([expect.stringMatching(/"Sums", "Long", "Bare", and only "Samples" is read/)]);
  expect((await (await lab.record()).elements("latest", "sheet"))[1].source).toEqual({ path: book, line: 6 });
  await expect(rowsOf(book, { schema })).rejects.toThrow(/line 7, column "mass": the value "#DIV\/0!"/);
});

test("no value is lost in silence", async () => {
  await expect(rowsOf(book, { sheet: "sums" })).rejects.toThrow(/cell B2: its formula has never been calculated/);
  expect(await rowsOf(book, { sheet: 2, schema: z.object({ n: z.number() }) })).toEqual([{ n: 2 }]);
  await expect(rowsOf(book, { sheet: "Long" })).rejects.toThrow("cell C3003: the column has no header");
  const schema = z.object({ depth: z.number(), heat: z.number() });
  await expect(rowsOf(book, { sheet: "Long", schema })).rejects.toThrow("row of units");
  expect((await numbered(book, { sheet: "Long", schema, skipRows: 1 }))[2999]).toEqual([
    3002,
    { depth: 2999, heat: 749.75 },
  ]);
  await expect(rowsOf(book, { sheet: "Bare" })).rejects.toThrow("header: false");
  expect(await rowsOf(book, { sheet: "Bare", header: ["chrom", "at"] })).toHaveLength(3);
  const [first] = await rowsOf(book, { sheet: "Bare", header: ["chrom", "note", "at"] });
  expect(first).toEqual({ chrom: "chr1", note: null, at: 100 });
});

test("a wrong sheet, a file of another kind and one that unpacks to too much are refused", async () => {
  await expect(rowsOf(book, { sheet: "Data" })).rejects.toThrow(/no sheet "Data".*"Samples", "Sums"/);
  await expect(rowsOf(at("bomb.xlsx"))).rejects.toThrow(/sheet1.xml would unpack to more than the limit of 16 MB/);
  for (const [bytes, cause] of [
    ["a,b\n1,2\n", "ctx.csvFile"],
    [Buffer.from("d0cf11e0a1b11ae1", "hex"), "old .xls"],
    [readFileSync(book).subarray(0, 3000), "a damaged one"],
  ] as const) {
    writeFileSync(at("bad.xlsx"), bytes);
    await expect(rowsOf(at("bad.xlsx"))).rejects.toThrow(cause);
  }
});
