import fc from "fast-check";
import { expect, test } from "vitest";
import { Connection } from "./connection.ts";

test("every number is bound exactly", () => {
  const connection = new Connection(":memory:");
  const examples = [[1e-20], [-0.9999999999999999], [2 ** 40]];
  const isExact = (number) => connection.all(`SELECT '?' AS "?", ?`, [number])[0][1] === number;
  fc.assert(fc.property(fc.double({ noNaN: true }), isExact), { seed: 1, numRuns: 2000, examples });
  connection.close();
});

test("text is bound whole, past a NUL", () => {
  const connection = new Connection(":memory:");
  expect(connection.all("SELECT hex(?), typeof(?)", ["a\0b", "a\0b"])).toEqual([["610062", "text"]]);
  connection.close();
});
