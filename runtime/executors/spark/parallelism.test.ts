import { expect, test } from "vitest";
import { chooseMaster } from "../master.ts";
import { parallelismOf } from "./parallelism.ts";

test.each([
  ["spark://head:7077", { "spark.default.parallelism": "40", "spark.cores.max": "8" }, 40],
  ["spark://head:7077", { "spark.cores.max": "8", "spark.task.cpus": "3" }, 2],
  ["yarn", { "spark.executor.instances": "5", "spark.executor.cores": "4" }, 20],
  ["k8s://https://head:443", { "spark.dynamicAllocation.maxExecutors": "7" }, 7],
  ["local-cluster[3, 2, 1024]", {}, 6],
  ["local[5,2]", { "spark.task.cpus": "8" }, 1],
])("%s with %j plans for %i tasks at once", (master, conf, tasks) => {
  expect(parallelismOf(master, conf)).toBe(tasks);
});

test("a setting that is no number is named", () => {
  expect(() => parallelismOf("yarn", { "spark.cores.max": "all" })).toThrow(/spark.cores.max must be a whole number/);
});

test.each(["lcoal[2]", "local[0]", "head:7077", ""])("%j is refused before Spark is looked for", async (master) => {
  await expect(chooseMaster(master, {})).rejects.toThrow(`"${master}" is not a master`);
});
