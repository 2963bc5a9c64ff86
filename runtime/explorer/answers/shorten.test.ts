import { expect, test } from "vitest";
import { shortCell, shorten, titleOf } from "./shorten.ts";

test("a small value stays whole", () => {
  const value = { name: "é", sizes: [1, 2.5, null], inner: { ok: true } };
  expect(shorten(value, 200)).toEqual(value);
  expect([2n ** 70n, Number.NaN, undefined, ["a", 1]].map(shortCell)).toEqual([
    "1180591620717411303424",
    "NaN",
    null,
    '["a",1]',
  ]);
});

test("a value of any size or shape is cut, and says so", () => {
  const loop: unknown[] = [];
  loop.push(loop, loop);
  const many = Array.from({ length: 100_000 }, (_, at) => at);
  const wide = Object.fromEntries(many.map((at) => [`field${at}`, at]));
  for (const value of [
    ["key", many],
    "x".repeat(1e6),
    new Set(many),
    new Float64Array(many),
    Buffer.alloc(1e6),
    wide,
    loop,
  ]) {
    const text = JSON.stringify(shorten(value, 1000));
    expect(text.length).toBeLessThan(2000);
    expect(text).toContain("…");
  }
  expect(shorten(many, 20)).toEqual([0, 1, 2, 3, "… 99996 more"]);
});

test("a title is words, not JSON", () => {
  const loop: unknown[] = [];
  loop.push(loop, loop, loop);
  const values = [{ island: "Dream", seen: new Date("2007-11-11"), at: [1, 2, 3] }, ["a", { n: 1n }], [], "{text}"];
  expect(values.map(titleOf)).toEqual(["island: Dream, seen: 2007-11-11, at: (1, 2, 3)", "a → (n: 1)", "()", "{text}"]);
  expect(titleOf(loop).length).toBeLessThanOrEqual(200);
});
