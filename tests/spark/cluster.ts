import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, type TestContext, vi } from "vitest";
import { needPrograms, needPython, repositoryRoot } from "../support/needs.ts";
import { project } from "../support/product.ts";

/** Short-lived JVMs start sooner with the simplest collector. */
const QUICK_JVM = "-XX:+UseSerialGC";

export const conf = {
  "spark.default.parallelism": "2",
  "spark.ui.enabled": "false",
  "spark.executor.memory": "512m",
  "spark.driver.extraJavaOptions": QUICK_JVM,
  "spark.executor.extraJavaOptions": QUICK_JVM,
};

/** The logs and scratch files of the master, the workers and their executors. */
export const sparkData = project();
let started: Promise<string> | undefined;
afterAll(() => started && sparkScript("stop"));

/** The address of a standalone master with two workers, which the first call starts. */
export function needCluster(context: Pick<TestContext, "skip">) {
  needPrograms(context, "java");
  needPython(context, "spark");
  started ??= sparkScript("env").then((line) => {
    vi.stubEnv("SPARK_HOME", /SPARK_HOME='(.*)'/.exec(line)?.[1]);
    vi.stubEnv("SPARK_CONF_DIR", /SPARK_CONF_DIR='(.*)'/.exec(line)?.[1]);
    vi.stubEnv("SPARK_LOCAL_IP", "127.0.0.1");
    return sparkScript("start");
  });
  return started;
}

export async function sparkScript(action: string) {
  const script = join(repositoryRoot, "scripts/spark");
  return (await promisify(execFile)(script, [action, "--port", "0", "--data", sparkData])).stdout.trim();
}

export function sparkFlags(master: string, more: Record<string, string> = {}) {
  return ["--master", master, ...Object.entries({ ...conf, ...more }).flatMap((pair) => ["--conf", pair.join("=")])];
}

/** Settings under which executors find these folders empty, as on a machine that does not share them. */
export async function hiding(context: Pick<TestContext, "skip">, ...folders: string[]) {
  await promisify(execFile)("unshare", ["-Urm", "true"]).catch(() => context.skip("needs user namespaces (unshare)"));
  const mounts = folders.map((folder) => `mount -t tmpfs none "${folder}" && `).join("");
  const python = `#!/bin/sh\nexec unshare -Urm sh -c '${mounts}exec python3 "$@"' sh "$@"\n`;
  return { "spark.pyspark.python": join(project({ python }), "python"), "spark.pyspark.driver.python": "python3" };
}

/** Waits for a task to write a line to the file. */
export function lineIn(path: string) {
  return vi.waitFor(() => (/^(.+)\n/.exec(readFileSync(path, "utf8")) as string[])[1], { timeout: 200_000 });
}
