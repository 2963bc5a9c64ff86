import fc from "fast-check";
import { expect, test } from "vitest";
import { StringIndex } from "./string-index.ts";

test("strings are numbered in order of first sight", () => {
  const text = fc.string({ unit: fc.constantFrom("\0", "a", "\x7f", "\x80", "š"), maxLength: 15, size: "max" });
  const property = fc.property(fc.array(text, { maxLength: 400, size: "max" }), fc.constantFrom(1, 30), (some, run) => {
    const texts = some.flatMap((each) => Array(run).fill(each));
    const seen: string[] = [];
    const index = new StringIndex(seen);
    const numbers = [...index.numbersOf(texts), ...texts.map((each) => index.numberOf(each))];
    expect(seen).toEqual([...new Set(texts)]);
    expect(numbers.map((number) => seen[number])).toEqual([...texts, ...texts]);
  });
  fc.assert(property, { seed: 3, numRuns: 50 });
});
