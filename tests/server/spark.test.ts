import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { needPrograms, needPython, repositoryRoot } from "../support/needs.ts";
import { project, rastroJson } from "../support/product.ts";
import { startServer } from "./server.test-support.ts";

test("a context can run its jobs on Spark, with the settings that it was given", {
  timeout: 400_000,
}, async (context) => {
  needPrograms(context, "java");
  needPython(context, "spark");
  const line = execFileSync(join(repositoryRoot, "scripts/spark"), ["env"], { encoding: "utf8" });
  const env = { SPARK_HOME: /SPARK_HOME='(.*)'/.exec(line)[1], SPARK_LOCAL_IP: "127.0.0.1" };
  const server = await startServer([], project(), env);
  await server.upload();
  // With a count of retries, "local" is Spark's own master. It needs just one JVM.
  const settings = `spark.context-settings {
    spark.master = "local[1,1]"
    spark.default.parallelism = 3
    spark.ui.enabled = false
  }`;
  expect((await server.call("POST", "/contexts/cluster", settings)).code).toBe(200);
  const { body } = await server.submit("wordcount", "input.string = a b a c", "context=cluster&sync=true&timeout=380");
  expect(body.result).toEqual({ a: 2, b: 1, c: 1 });
  const { master, steps } = await rastroJson(["show", body.runId], server);
  expect([master, steps[0].partitions]).toEqual(["local[1,1]", 3]);
  await server.stop();
});
