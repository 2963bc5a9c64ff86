import fc from "fast-check";
import { expect, test } from "vitest";
import { csvLine } from "./csv-text.ts";
import { fileWith, plan, values } from "./sources.fixture.ts";

test("each kind of value has its spelling", () => {
  const cells = ['a "b", c', null, undefined, -1.5, 2n, true, new Date(0), { n: 1n }, new Set([1])];
  expect(csvLine(cells, { guardFormulas: false })).toBe(
    '"a ""b"", c",,,-1.5,2,true,1970-01-01T00:00:00.000Z,"{""n"":""1""}",[1]\n',
  );
  expect(csvLine([null], { guardFormulas: false })).toBe('""\n');
});

test("the guard turns formulas into text and leaves numbers alone", () => {
  const cells = ["=1+1", " @SUM(A1)", "-2+3", "a;=1", -2, "-2.5"];
  expect(csvLine(cells, { guardFormulas: true })).toBe(`'=1+1,' @SUM(A1),'-2+3,"a;=1",-2,-2.5\n`);
  expect(csvLine(["=1+1"], { guardFormulas: false })).toBe("=1+1\n");
});

test("what is written is read back the same", async () => {
  const cell = fc.string({ unit: fc.constantFrom("a", '"', ",", ";", "|", "\t", " ", "\n", "\r", "é") });
  const rows = fc.sample(cell, { seed: 1, numRuns: 500 }).map((text, id) => ({ id: String(id), text }));
  const lines = [["id", "text"], ...rows.map(Object.values)].map((cells) => csvLine(cells, { guardFormulas: false }));
  expect(await values(plan("csv", fileWith(lines.join("")), { partitions: 9 }))).toEqual(rows);
});
