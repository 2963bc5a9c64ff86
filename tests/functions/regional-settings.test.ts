import { expect, test } from "vitest";
import { project, rastroJson } from "../support/product.ts";

const WORKFLOW = `import { defineWorkflow } from "rastro";
export default defineWorkflow({
  name: "days",
  async run(ctx) {
    const texts = ctx.parallelize(["2024-03-01 12:00"]);
    return [
      await texts.map((text) => new Date(text).toISOString()).setName("parsed").first(),
      await ctx.parallelize([{ day: new Date(0) }]).map(({ day }) => String(day).slice(16, 21)).setName("printed").first(),
      await ctx.parallelize([1234.5]).map((n) => n.toLocaleString()).setName("formatted").first(),
      await texts.map((text) => text.length).setName("counted").first(),
    ];
  },
});`;

test("another time zone and locale repeat only the steps that can depend on them", async () => {
  const cwd = project({ "workflow.ts": WORKFLOW });
  const run = (env) => rastroJson(["run", "workflow.ts", "--resume"], { cwd, env });
  const here = await run({ TZ: "UTC", LC_ALL: "C" });
  const there = await run({ TZ: "Asia/Tokyo", LC_ALL: "de_DE.UTF-8" });
  expect([here.result, there.result]).toEqual([
    ["2024-03-01T12:00:00.000Z", "00:00", "1,234.5", 16],
    ["2024-03-01T03:00:00.000Z", "09:00", "1.234,5", 16],
  ]);
  const steps = Object.fromEntries(there.steps.map((step) => [step.name, step]));
  expect(steps.counted.reused).toBe(1);
  expect(steps.parsed.ranAgainBecause).toContain("time zone: UTC → Asia/Tokyo");
});
