import fc from "fast-check";
import { expect, test } from "vitest";
import { z } from "zod";
import { applySchema, schemaFields } from "./apply-schema.ts";
import { readSplit } from "./read-split.ts";
import { fileWith, plan } from "./sources.fixture.ts";

const parseCell = (field, cell, notation) =>
  applySchema(z.object({ x: field }), { values: [{ x: cell }], lines: 7, notation }, "t.csv")[0].x;

async function parseFile(text, options) {
  const schema = z.object({ x: z.number() });
  const { partitions } = await plan("csv", fileWith(text), options, schemaFields(schema));
  const rows = [];
  for await (const batch of readSplit(partitions[0][0])) rows.push(...applySchema(schema, batch, "t.csv"));
  return rows.map((row) => row.x);
}

test.each([
  ["007", z.string(), "007"],
  [" -1.5e2 ", z.number(), -150],
  ["1,234.5", z.number(), 1234.5],
  ["1.234.567", z.number(), 1234567],
  ["−1\u00a0234,5", z.number(), -1234.5],
  ["9007199254740993", z.bigint(), 9007199254740993n],
  ["FALSE", z.coerce.boolean(), false],
  ["Yes", z.boolean(), true],
  ["2024-03-01 14:30", z.date(), new Date("2024-03-01T14:30Z")],
  ["2024-03-01T14:30:00.5-03", z.date(), new Date("2024-03-01T17:30:00.5Z")],
  ["01.03.2024", z.date(), new Date("2024-03-01")],
  ["1-Mar-2024", z.date(), new Date("2024-03-01")],
  ["March 1, 2024 12:05 AM", z.date(), new Date("2024-03-01T00:05Z")],
  ["", z.string(), ""],
  ["", z.string().optional(), undefined],
  ["", z.coerce.number().optional(), undefined],
  ["", z.number().default(3), 3],
  ["", z.coerce.number().catch(-1), -1],
  ["NA", z.number().nullable(), null],
  ["NA", z.union([z.number(), z.null()]), null],
  ["NA", z.enum(["MALE", "FEMALE"]).nullish(), null],
  ["NA", z.enum(["NA", "EU"]).optional(), "NA"],
  ["NA", z.string().nullable(), "NA"],
  ["2", z.number().transform((n) => n * 2), 4],
  ["5 kg", z.preprocess((text) => Number.parseFloat(text), z.number()), 5],
])("the cell %j is read as its field says (%#)", (cell, field, expected) => {
  expect(parseCell(field, cell)).toEqual(expected);
});

test.each([
  ["", z.coerce.number(), ".optional()"],
  ["NA", z.number(), ".optional()"],
  ["0x10", z.coerce.number(), "as a number"],
  ["1,234", z.number(), "decimal"],
  ["9007199254740993", z.number(), "z.bigint()"],
  ["maybe", z.coerce.boolean(), "true or false"],
  ["2023-02-30", z.date(), "as a date"],
  ["01/03/2024", z.coerce.date(), "dateOrder"],
  ["-1", z.number().positive(), "Too small"],
])("the cell %j is refused with its place, its value and the cause", (cell, field, cause) => {
  expect(() => parseCell(field, cell)).toThrow(`t.csv, line 7, column "x": the value ${JSON.stringify(cell)}`);
  expect(() => parseCell(field, cell)).toThrow(cause);
});

test("a stated order settles a date", () => {
  expect(parseCell(z.date(), "1/3/2024", { dateOrder: "day-first" })).toEqual(new Date("2024-03-01"));
  expect(parseCell(z.date(), "1/3/2024", { dateOrder: "month-first" })).toEqual(new Date("2024-01-03"));
});

test("a decimal is rounded exactly as JavaScript rounds it", () => {
  const schema = z.object({ x: z.number() });
  fc.assert(
    fc.property(fc.stringMatching(/^\d{1,9}\.\d{0,9}$/), (x) => {
      expect(applySchema(schema, { values: [{ x }], lines: 1 }, "")).toEqual([{ x: Number(x) }]);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test("a file's decimal mark is learnt from its numbers or stated, and never guessed", async () => {
  expect(await parseFile("x;y\n1,5;a\n1,234;b\n")).toEqual([1.5, 1.234]);
  expect(await parseFile("x;y\n1.5;a\n1.234;b\n")).toEqual([1.5, 1.234]);
  expect(await parseFile("x;y\n1.234,5;a\n1.500;b\n")).toEqual([1234.5, 1500]);
  expect(await parseFile('x,y\n"1,234.5",a\n"1,500",b\n')).toEqual([1234.5, 1500]);
  await expect(parseFile("x;y\n1;a\n\n1.234;b\n")).rejects.toThrow(/line 4.*decimal/);
  expect(await parseFile("x;y\n1.234;b\n", { decimal: "," })).toEqual([1234]);
});

test("the fields of a schema say which columns a file must have", () => {
  const schema = z.object({
    a: z.string(),
    b: z.number().optional(),
    c: z.number().default(1),
    d: z.date().nullable(),
  });
  expect(schemaFields(schema.transform((row) => row.a)).map((field) => field.required)).toEqual([
    true,
    false,
    false,
    true,
  ]);
  expect(schemaFields(z.record(z.string(), z.string()))).toBeUndefined();
});
