import { Worker } from "node:worker_threads";
import { SMALL_THREAD } from "./address-space.ts";

/** Kills this process once `parent` is gone. A thread watches, since the main one may be too busy to hear of it. */
export function endWithParent(parent: number): void {
  const watch = `setInterval(() => process.ppid === ${parent} || process.kill(process.pid, "SIGKILL"), 500)`;
  new Worker(watch, { eval: true, execArgv: [], resourceLimits: SMALL_THREAD }).unref();
}
