import { expect, test } from "vitest";
import { z } from "zod";
import { convertText } from "./convert-text.ts";

test.each([
  ["007", z.string(), "007"],
  ["null", z.string().nullable(), "null"],
  ["null", z.number().nullable(), null],
  ["1e3", z.number().int().default(1), 1000],
  ["3", z.number().transform(String).optional(), 3],
  ["false", z.boolean(), false],
  ["12", z.bigint(), 12n],
  ["2024-03-01", z.date(), new Date("2024-03-01")],
  ["2", z.literal([1, 2]), 2],
  ["1", z.enum({ low: 1, high: 2 }), 1],
  ["auto", z.union([z.number(), z.literal("auto")]), "auto"],
  ["1", z.union([z.boolean(), z.number()]), 1],
  ["1, 2", z.array(z.number()), [1, 2]],
  ["", z.array(z.string()), []],
  ['["a,b"]', z.array(z.string()), ["a,b"]],
  ["a,2", z.tuple([z.string(), z.number()]), ["a", 2]],
  ['{"a":1}', z.object({ a: z.number() }), { a: 1 }],
])("%j becomes the type that its schema expects (%#)", (text, schema, expected) => {
  expect(convertText(schema, text)).toEqual(expected);
});

test.each([
  ["", z.number()],
  ["ten", z.number()],
  ["1,5", z.number()],
  ["1.5", z.bigint()],
  ["maybe", z.boolean()],
  ["{a", z.object({})],
])("%j does not convert, and is left for zod to report", (text, schema) => {
  expect(convertText(schema, text)).toBe(text);
});
