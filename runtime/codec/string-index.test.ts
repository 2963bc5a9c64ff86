import fc from "fast-check";
import { expect, test } from "vitest";
import { StringIndex } from "./string-index.ts";

test("strings get the numbers that a Map would give them", () => {
  const text = fc.string({ unit: fc.constantFrom("\0", "a", "\x7f", "\x80", "š"), maxLength: 15, size: "max" });
  const property = fc.property(fc.array(text, { maxLength: 400, size: "max" }), (texts) => {
    const index = new StringIndex();
    const map = new Map<string, number>();
    for (const each of [...texts, ...texts]) {
      const number = index.numberOf(each, map.size);
      if (!map.has(each)) map.set(each, map.size);
      expect(number).toBe(map.get(each));
    }
  });
  fc.assert(property, { seed: 3, numRuns: 50 });
});
