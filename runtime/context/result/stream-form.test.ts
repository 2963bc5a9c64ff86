import fc from "fast-check";
import { expect, test } from "vitest";
import { asJsonText, FormFinder } from "./stream-form.ts";

/** What a reader of the answer should get, worked out from the whole bytes. */
function expected(bytes: Buffer): unknown {
  const text = bytes.toString();
  if (!Buffer.from(text).equals(bytes)) return bytes.toString("base64");
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

test("bytes stand in JSON as their own value, as text or in base64, wherever they are cut", async () => {
  const mark = fc.constantFrom(...'{}[]",:\\ \n-.01eu\uFEFFé'.split(""), '"a"', "null", "\\u00e9", "😀", "");
  const json = fc.jsonValue({ stringUnit: "binary" }).map((value) => JSON.stringify(value, null, 1));
  const damaged = fc.tuple(json, fc.nat(), fc.nat(1), mark).map(([text, at, cut, added]) => {
    const place = at % text.length;
    return text.slice(0, place) + added + text.slice(place + cut);
  });
  const texts = fc.oneof(json, damaged, fc.string({ unit: mark, maxLength: 6 }));
  const contents = fc.oneof({ arbitrary: texts, weight: 8 }, { arbitrary: fc.uint8Array(), weight: 1 });
  await fc.assert(
    fc.asyncProperty(contents, fc.integer({ min: 1, max: 20 }), async (content, size) => {
      const bytes = Buffer.from(content);
      const cuts = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => at * size);
      const pieces = cuts.map((cut) => bytes.subarray(cut, cut + size));
      const finder = new FormFinder();
      for await (const _ of finder.watch(pieces));
      let text = "";
      for await (const part of asJsonText(pieces, finder.form())) text += part;
      expect(JSON.parse(text)).toEqual(expected(bytes));
    }),
    { seed: Number(process.env.RASTRO_SEED ?? 1), numRuns: 2000 },
  );
});
