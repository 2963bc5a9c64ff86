import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pythonFolder } from "../places.ts";
import { watchMemory } from "./tree-memory.ts";

export interface Finished {
  seconds: number;
  peakBytes: number | undefined;
  stdout: string;
}

/** The same for every contender. The user's own home and store are never touched. */
export const environment: NodeJS.ProcessEnv = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(RASTRO_|SCI_SPARK_|NODE_OPTIONS)/.test(name)),
  ),
  LC_ALL: "C.UTF-8",
  PYSPARK_PYTHON: join(pythonFolder, "python"),
  SPARK_LOCAL_IP: "127.0.0.1",
};

/** Times a command from its start to its exit. Its output goes to files, so that reading it takes no core meanwhile. */
export async function runProcess([program, ...args]: string[], cwd: string): Promise<Finished> {
  const logs = [join(cwd, ".stdout"), join(cwd, ".stderr")];
  const descriptors = logs.map((path) => openSync(path, "w"));
  const start = performance.now();
  const child = spawn(program, args, { cwd, env: environment, stdio: ["ignore", ...descriptors] });
  const stopWatching = watchMemory(child.pid);
  const kill = () => child.kill();
  process.once("exit", kill);
  let peakBytes: number | undefined;
  const [status, signal] = await once(child, "exit").finally(() => {
    peakBytes = stopWatching();
    process.off("exit", kill);
    for (const descriptor of descriptors) closeSync(descriptor);
  });
  const seconds = (performance.now() - start) / 1000;
  const [stdout, stderr] = logs.map((path) => readFileSync(path, "utf8"));
  if (status === 0) return { seconds, peakBytes, stdout };
  throw new Error(`${[program, ...args].join(" ")} ended with ${status ?? signal}:\n${(stdout + stderr).slice(-2000)}`);
}
