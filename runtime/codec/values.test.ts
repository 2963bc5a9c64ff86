import fc from "fast-check";
import { expect, test } from "vitest";
import { ByteReader, ByteWriter } from "./bytes.ts";
import { canonicalText } from "./canonical.ts";
import { readIntegers, writeIntegers } from "./integers.ts";
import { isIntact } from "./pages.ts";
import { shred } from "./shred.ts";
import { decodeValue, encodeValue } from "./single-value.ts";
import { ValueChunk } from "./value-chunk.ts";
import { ValueChunkWriter } from "./value-chunk-writer.ts";

const settings = { seed: 7, numRuns: 200 };
const text = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("\0", "\ud83d", "\ude00", "__proto__", ""));
const anything = fc.anything({
  key: text,
  maxDepth: 3,
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withTypedArray: true,
  withNullPrototype: true,
  values: [text, fc.double(), fc.integer(), fc.constantFrom(undefined, null, true, false, -0, Number.NaN)],
});

function throughChunk(pages: unknown[][]) {
  const writer = new ValueChunkWriter({ compress: true });
  for (const page of pages) writer.add(shred(page, []), page.length);
  const chunk = new ValueChunk(writer.finish());
  return pages.map((_, page) => chunk.values(page, undefined));
}

test("any values come back the same", () => {
  const pages = fc.array(fc.array(anything, { minLength: 1 }), { maxLength: 3 });
  fc.assert(
    fc.property(pages, (values) => void expect(throughChunk(values)).toStrictEqual(values)),
    settings,
  );
});

test("long columns come back the same through dictionaries, scaled numbers and repeated leaves", () => {
  const cell = fc.oneof(
    text,
    fc.integer().map((n) => n / 100),
    fc.double(),
    fc.constant(null),
  );
  const columns = fc.array(fc.array(cell, { minLength: 1, maxLength: 4 }), { minLength: 1, maxLength: 4 });
  const property = fc.property(columns, (pools) => {
    const page = Array.from({ length: 200 }, (_, at) =>
      [...pools, pools[0]].map((pool) => pool[(at * 7) % pool.length]),
    );
    expect(throughChunk([page, page.toReversed()])).toStrictEqual([page, page.toReversed()]);
  });
  fc.assert(property, settings);
});

test("integers of every range and pattern come back the same", () => {
  const pool = fc.array(fc.oneof(fc.integer(), fc.nat(300), fc.nat(100_000)), {
    minLength: 1,
    maxLength: 300,
    size: "max",
  });
  const property = fc.property(pool, fc.nat(4), (numbers, pattern) => {
    const values = Int32Array.from(
      [
        numbers,
        numbers.toSorted((a, b) => a - b),
        numbers.flatMap((n) => Array(9).fill(n)),
        numbers.flatMap((n) => [1, 200, 3, Math.abs(n >> 1)]),
        numbers.map((n) => n & 0xffffff),
      ][pattern],
    );
    const out = new ByteWriter();
    writeIntegers(out, values);
    const input = new ByteReader(out.view());
    expect(readIntegers(input, values.length)).toEqual(values);
    expect(input.offset).toBe(out.length);
  });
  fc.assert(property, { ...settings, numRuns: 500 });
});

test("a page that refers to its parent holds its own values, whether or not they are the parent's", () => {
  const lines = fc.array(fc.string({ unit: fc.constantFrom("a", "b", " ", "é") }), { minLength: 100, maxLength: 120 });
  const makers = [
    (line: string) => line.split(" "),
    (line: string) => line.split(" ").filter(Boolean),
    (line: string) => [...line].reverse(),
    (line: string) => (line.length % 5 ? [line] : []),
    (line: string) => [line, line.length === 9 ? "changed" : line],
  ];
  let referring = 0;
  const property = fc.property(lines, fc.constantFrom(...makers), fc.nat(10), (parents, make, offset) => {
    const [parent, child] = [0, 1].map(() => new ValueChunkWriter({ compress: true }));
    const outputs = parents.slice(offset).map(make);
    const page = parent.add(shred(parents, []), parents.length);
    const counts = Int32Array.from(outputs, (each) => each.length);
    child.add(shred(outputs.flat(), []), outputs.flat().length, { parent: { ...page, offset, counts } });
    if (child.refersToParent) referring++;
    const chunk = Object.assign(new ValueChunk(child.finish()), { parent: new ValueChunk(parent.finish()) });
    expect(chunk.values(0, undefined)).toEqual(outputs.flat());
  });
  fc.assert(property, settings);
  expect(referring).toBeGreaterThan(50);
});

test("words come back the same, whether or not they are what their lines of bytes hold", () => {
  const word = fc.string({ unit: fc.constantFrom("a", "b", "é", "š"), maxLength: 3 });
  const lines = fc.array(fc.array(fc.stringMatching(/^[ab]{0,3}$/), { minLength: 2, maxLength: 5 }), { minLength: 40 });
  const property = fc.property(lines, fc.option(fc.tuple(fc.nat(), word), { freq: 3 }), (lists, change) => {
    const texts = lists.map((list) => list.join(" "));
    const words = lists.flat();
    if (change) words[change[0] % words.length] = change[1];
    const [first, second] = [0, 1].map(() => new ValueChunkWriter({ compress: true }));
    const page = first.add(shred(texts, []), texts.length, { utf8: Buffer.from(`${texts.join("\n")}\n`) });
    const counts = Int32Array.from(lists, (list) => list.length);
    second.add(shred(words, []), words.length, { parent: { ...page, offset: 0, counts } });
    const chunk = Object.assign(new ValueChunk(second.finish()), { parent: new ValueChunk(first.finish()) });
    expect(chunk.values(0, undefined)).toEqual(words);
  });
  fc.assert(property, settings);
});

test("one line is read from a page, however unevenly its bytes are spread", () => {
  const noise = (n: number) => Array.from({ length: 60 }, (_, at) => Math.sin(n * 60 + at).toString(36)).join("");
  const lines = Array.from({ length: 400 }, (_, n) => (n < 20 || n % 97 === 0 ? noise(n) : `é${n}`));
  const writer = new ValueChunkWriter({ compress: true });
  writer.add(shred(lines, []), lines.length, { utf8: Buffer.from(`${lines.join("\n")}\n`) });
  const chunk = new ValueChunk(writer.finish());
  expect(lines.flatMap((_, at) => chunk.valuesAt(0, [at], undefined))).toEqual(lines);
});

test("a chunk with any byte changed, or cut short, is known to be damaged", () => {
  const property = fc.property(anything, fc.nat(), fc.integer({ min: 1, max: 255 }), (value, place, flip) => {
    const chunk = encodeValue(value);
    const at = place % chunk.length;
    expect([chunk, chunk.with(at, chunk[at] ^ flip), chunk.subarray(0, at)].map(isIntact)).toEqual([
      true,
      false,
      false,
    ]);
  });
  fc.assert(property, settings);
});

test("a chunk of a later format is refused by name", () => {
  expect(() => decodeValue(encodeValue(1).with(0, 4))).toThrow("format 4");
});

test("buffers, patterns, addresses, errors and instances keep their types", () => {
  class Point {
    x = 3;
    twice() {
      return 2 * this.x;
    }
  }
  const error = Object.assign(new RangeError("far"), { code: "E_FAR" });
  const values = [
    Buffer.from("ab"),
    /a/gi,
    new URL("file:///a"),
    new Float32Array([1.5]).subarray(0),
    new Point(),
    error,
  ];
  const [copies] = throughChunk([values]);
  expect(copies).toStrictEqual(values);
  expect((copies[4] as Point).twice()).toBe(6);
});

test("a key is never run as code", () => {
  const value = { '"});throw 1;//': 1, "\u2028": 2, "a\\": 3 };
  expect(decodeValue(encodeValue(value))).toEqual(value);
});

test("what cannot be recorded is refused with the reason", () => {
  const loop: unknown[] = [];
  loop.push(...Array(50).fill(loop));
  const nested = (depth: number) => Array.from({ length: depth }).reduce((inner) => ({ inner }), 1);
  class Hidden {
    #state = 1;
    read() {
      return this.#state;
    }
  }
  expect(() => encodeValue(loop)).toThrow("contains itself");
  expect(() => encodeValue(nested(600))).toThrow("more than 500 levels");
  expect(decodeValue(encodeValue(nested(490)))).toEqual(nested(490));
  expect(() => encodeValue({ f() {} })).toThrow("A function cannot be recorded");
  for (const value of [new Hidden(), new WeakMap(), Promise.resolve(1), [1].values()]) {
    expect(() => encodeValue(value)).toThrow("its state is hidden");
  }
});

test("keys are equal exactly when their values are", () => {
  const distinct = [
    1,
    "1",
    1n,
    [1],
    ["1"],
    [[1]],
    [1, 2],
    ["1,2"],
    { a: 1 },
    { a: "1" },
    null,
    "null",
    undefined,
    Number.NaN,
    new Date(1),
    new Set([1]),
    new Uint8Array([1]),
    true,
  ];
  expect(new Set(distinct.map((key) => canonicalText(key))).size).toBe(distinct.length);
  expect(canonicalText({ a: 1, b: [-0] })).toBe(canonicalText({ b: [0], a: 1 }));
});
