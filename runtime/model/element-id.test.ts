import fc from "fast-check";
import { expect, test } from "vitest";
import { formatElementId, parseElementId } from "./element-id.ts";
import { InputError } from "./errors.ts";

test("an id gives back its place", () => {
  const place = fc.record({
    runId: fc.stringMatching(/^[a-f0-9]{12}$/),
    step: fc.nat(9999),
    partition: fc.nat(999_999),
    ordinal: fc.nat(),
  });
  fc.assert(
    fc.property(place, (given) => void expect(parseElementId(formatElementId(given))).toEqual({ ...given })),
    { seed: 1 },
  );
});

test("any other text is refused as wrong input", () => {
  const text = fc.array(fc.constantFrom("a", "1", "-1", "1.5", "", " ", "1e3", "\n"), { maxLength: 5 });
  const property = fc.property(text, (parts) => {
    fc.pre(parts.length !== 4 || parts.slice(1).some((part) => part !== "1"));
    expect(() => parseElementId(parts.join(":"))).toThrow(InputError);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
