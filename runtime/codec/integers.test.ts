import fc from "fast-check";
import { expect, test } from "vitest";
import { ByteWriter } from "./bytes.ts";
import { mayHoldAny, writeIntegers } from "./integers.ts";

test("the quick test never passes over integers that hold a value, and does pass over others", () => {
  const code = fc.oneof({ weight: 6, arbitrary: fc.nat(159) }, fc.nat(30_000), fc.nat(100_000), fc.nat());
  let passedOver = 0;
  const property = fc.property(fc.array(code, { minLength: 1, maxLength: 100, size: "max" }), code, (values, other) => {
    const out = new ByteWriter();
    writeIntegers(out, Int32Array.from(values));
    expect(values.filter((value) => !mayHoldAny([value])(out.view()))).toEqual([]);
    if (!mayHoldAny([other])(out.view())) passedOver++;
  });
  fc.assert(property, { seed: 5, numRuns: 200 });
  expect(passedOver).toBeGreaterThan(50);
});
