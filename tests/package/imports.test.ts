import { expect, test } from "vitest";
import { project, rastroJson } from "../support/product.ts";

// From source, tsx's own hook can come first and read these names as URLs. So this needs the built package.
test("a workflow imports files whose names hold the special characters of a URL", async () => {
  const cwd = project({
    "data #1.json": '{ "a": 4 }',
    "50% why?.ts": "export const b: number = 2;",
    "w.ts": `import { defineWorkflow } from "rastro";
      import { a } from "./data #1.json";
      import { b } from "./50% why?.ts";
      export default defineWorkflow({ name: "w", run: (ctx) => ctx.parallelize([1]).map((x) => x + a * b).collect() });`,
  });
  expect((await rastroJson(["run", "w.ts"], { cwd })).result).toEqual([9]);
});
