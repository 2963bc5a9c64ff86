import { inflateSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { deflateQuickly, unwrapPlain } from "./small-zlib.ts";

test("zlib reads an uncompressed stream, and no changed byte passes for sound", () => {
  const property = fc.property(fc.uint8Array({ maxLength: 4000, size: "max" }), fc.nat(), (array, position) => {
    const stream = deflateQuickly(array, 4000);
    expect(inflateSync(stream).equals(array)).toBe(true);
    expect(unwrapPlain(stream)?.equals(array)).toBe(true);
    expect(unwrapPlain(stream.subarray(0, position % stream.length))).toBeUndefined();
    stream[position % stream.length] ^= 1;
    expect(unwrapPlain(stream)).toBeUndefined();
  });
  fc.assert(property, { seed: 3, examples: [[new Uint8Array(0), 8]] });
});
