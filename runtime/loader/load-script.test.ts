import { expect, it } from "vitest";
import { capture } from "../functions/capture.ts";
import { restore } from "../functions/restore.ts";
import { mapStack } from "../functions/stack.ts";
import { loadScript } from "./load-script.ts";

const run = async (text, scope = {}) => (await loadScript(text, "job.ts"))(scope);

it.each([
  ["const n: number = await ctx.count();\nn + 1 // the answer", 3],
  ["if (ctx) return 5;\n6", 5],
  ["({ a: 1 });", { a: 1 }],
  ["const ctx = 1;\n// a note\n`a\n` + ctx", "a\n1"],
  ['"text"', "text"],
  ["const a = 1;", undefined],
  ["", undefined],
])("gives the result of %j", async (text, result) => {
  expect(await run(text, { ctx: { count: async () => 2 } })).toEqual(result);
});

it.each([
  ["const a = ;", "job.ts:1:11: "],
  ["1;\nconst a = ;", "job.ts:2:11: "],
  ["if (a) {\n  1;", "job.ts:2:1: The script ends too early"],
  ['1;\nimport a from "a";', "job.ts:2:1: A posted script is not a module"],
])("names the line of the fault in %j", async (text, message) => {
  await expect(run(text)).rejects.toMatchObject({ name: "InputError", message: expect.stringContaining(message) });
});

it("makes functions that travel, and that fail at their own line", async () => {
  const text =
    "type N = number;\nconst k = 2;\nreturn (x: N) => {\n  if (!x) throw new Error();\n  return x * k + extra;\n};";
  const { shipment, code } = await capture(await run(text, { extra: 1 }), { tokenFor: () => undefined });
  const fn = await restore(shipment, { valueFor: () => undefined });
  expect(fn(3)).toBe(7);
  expect(code).toMatch(/^\(x: N\) => \{/);
  expect(
    mapStack(
      (
        await Promise.resolve(0)
          .then(fn)
          .catch((error) => error)
      ).stack,
    ),
  ).toContain("job.ts:4:");
});
