// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are HOCON's substitutions
import fc from "fast-check";
import { expect, test } from "vitest";
import { InputError } from "../../model/errors.ts";
import { readConfig } from "./read-config.ts";

test.for([
  ["", {}],
  ["\uFEFF# only a comment", {}],
  ["input.string = a b  c ", { input: { string: "a b  c" } }],
  ['{\r\n a: ["x", y]\r\n b { c = 1, }, // note\r\n}', { a: ["x", "y"], b: { c: 1 } }],
  ["a = [\n 1\n 2,\n]", { a: [1, 2] }],
  ["a=007, b=1e+5, c=-1.5, d=yes, e=null, f=10s", { a: "007", b: 1e5, c: -1.5, d: "yes", e: null, f: "10s" }],
  ["id = 9007199254740993", { id: "9007199254740993" }],
  ['a = true false, b = "true", c = 1.0 x, d = 1 2', { a: "true false", b: "true", c: "1.0 x", d: "1 2" }],
  ["a = /tmp/x y/z.txt, b = x | y, c = include me", { a: "/tmp/x y/z.txt", b: "x | y", c: "include me" }],
  ['a = """x\\n\n"y""""', { a: 'x\\n\n"y"' }],
  ['"a.b" = 1, c."d.e" = 2, f g = 3, "" = 4, include = 5', { "a.b": 1, c: { "d.e": 2 }, "f g": 3, "": 4, include: 5 }],
  ["a { x = 1 }, a.y = 2, a { x = 3 }", { a: { x: 3, y: 2 } }],
  ["a.x = 1, a = null, a.y = 2", { a: { y: 2 } }],
  ["a.b.x = 1, a.b = 2, c = ${?a.b.x}", { a: { b: 2 } }],
  ["a = ${b} and ${c.d}, b = 1, c.d = two", { a: "1 and two", b: 1, c: { d: "two" } }],
  ["a { x = 1, y = ${a.x} }, a.x = 2", { a: { x: 2, y: 2 } }],
  ["a = x, a = ${a}y, a = ${a}z", { a: "xyz" }],
  ["a = [1], a += 2, b += 3, c = ${a} [4]", { a: [1, 2], b: [3], c: [1, 2, 4] }],
  ["d { l = [1] }, a = ${d} { m = ${a.l} }, a.l += 2", { d: { l: [1] }, a: { l: [1, 2], m: [1, 2] } }],
  ["a = 1, a = ${?none}, b = ${?none}, c = [${?none}], d = x${?none}", { a: 1, c: [], d: "x" }],
  ["a = [{ x.y = 1, x.z = 2 }]", { a: [{ x: { y: 1, z: 2 } }] }],
  ["release = 1.10, path = /v${release}/x, n = ${release}", { release: 1.1, path: "/v1.10/x", n: 1.1 }],
  ["foo = ${nope}, foo = 42, a.b = ${nope}, a = [1]", { foo: 42, a: [1] }],
  ["foo { a { c = 1 } }, foo = ${foo.a}, foo { a = 2 }", { foo: { a: 2, c: 1 } }],
  ["bar { foo = 42, baz = ${bar.foo} }, bar { foo = 43 }", { bar: { foo: 43, baz: 43 } }],
  ["a = ${?PATH}, b = ${?constructor}", {}],
] as const)("%j is read as HOCON says", ([text, value]) => {
  expect(readConfig(text)).toEqual(value);
});

const doubling = (first: string, next: (above: string) => string) =>
  Array.from({ length: 40 }, (_, n) => `a${n} = ${n === 0 ? first : next(`\${a${n - 1}}`)}`).join("\n");

test.for([
  ["a = 1\nb = {", /line 2: a closing } is missing/],
  ["a = 1\n\nb", /line 3: a key must be followed/],
  ["a = ", /the text ends/],
  ["a = *.txt", /"\*" is not expected/],
  ['a = "open', /closing quote/],
  ['a = "C:\\dir"', /unknown escape/],
  ["a..b = 1", /stray dot/],
  ["{} x", /after the closing brace/],
  ["[1]", /not a list/],
  ["a = [1] x", /joined only/],
  ['include "other.conf"', /include is not allowed/],
  ['a { include required(file("other.conf")) }', /include is not allowed/],
  ["a = ${PATH}", /no value for \$\{PATH\}/],
  ["a = ${b}, b = ${a}", /no value/],
  [`a = ${"[".repeat(10_000)}`, /nested more than/],
  [`${"a.".repeat(10_000)}a = 1`, /nested more than/],
  [doubling("x", (above) => above + above), /too large/],
  [doubling("[1]", (above) => `[${above}, ${above}]`), /too large/],
] as const)("a wrong config is refused with the cause (%#)", ([text, message]) => {
  expect(() => readConfig(text)).toThrow(message);
});

test("__proto__ is an ordinary key", () => {
  expect(JSON.stringify(readConfig("a { __proto__ { z = 1 } }"))).toBe('{"a":{"__proto__":{"z":1}}}');
  expect({}).not.toHaveProperty("z");
});

test("JSON is read as JSON.parse reads it", () => {
  const keepsLongIntegers = (text: string) => !/\d{16}/.test(text);
  const texts = fc
    .dictionary(fc.string(), fc.jsonValue({ stringUnit: "binary" }))
    .map((value) => JSON.stringify(value, null, 1));
  fc.assert(
    fc.property(texts.filter(keepsLongIntegers), (text) => void expect(readConfig(text)).toEqual(JSON.parse(text))),
    { seed: 1, numRuns: 300 },
  );
});

test("any text gives a config or an input error", () => {
  const piece = fc.constantFrom(...'ab.=:{}[],\n "#1'.split(""), "${a}", "${?b.a}", "+=", "a=", "b{");
  fc.assert(
    fc.property(fc.string({ unit: piece, maxLength: 14 }), (text) => {
      try {
        return typeof readConfig(text) === "object";
      } catch (error) {
        return error instanceof InputError;
      }
    }),
    { seed: 1, numRuns: 3000 },
  );
});
