import { availableParallelism, totalmem } from "node:os";
import { dirname, join } from "node:path";
import { readIfAny } from "../file-facts.ts";
import type { Resources } from "../resources.ts";

/** What this process may use: the machine's cores and memory, within its CPU affinity and its cgroups' limits. */
export function machineResources(): Resources {
  const limits = cgroupLimits("/");
  return {
    cpus: Math.min(availableParallelism(), limits.cpus),
    memoryBytes: Math.min(totalmem(), limits.memoryBytes),
  };
}

/** The tightest limits from the process's own cgroups up to the root, in either version. Infinity where there is none. */
export function cgroupLimits(root: string): Resources {
  const limits = { cpus: Infinity, memoryBytes: Infinity };
  for (const line of textOf(join(root, "proc/self/cgroup")).split("\n")) {
    const [, controllers, own] = /^\d+:([^:]*):(\/.*)$/.exec(line) ?? [];
    if (own === undefined || !/^$|\b(cpu|memory)\b/.test(controllers)) continue;
    // A container sees its own cgroup as the root, whatever path it is told. The walk gets there too.
    for (let group = own, above = ""; group !== above; above = group, group = dirname(group)) {
      const read = (name: string): string => textOf(join(root, "sys/fs/cgroup", controllers, group, name));
      const [quota, period] = (read("cpu.max") || `${read("cpu.cfs_quota_us")} ${read("cpu.cfs_period_us")}`).split(
        " ",
      );
      const [cpus, bytes] = [
        Number(quota) / Number(period),
        Number(read("memory.max") || read("memory.limit_in_bytes")),
      ];
      if (cpus > 0) limits.cpus = Math.min(limits.cpus, Math.ceil(cpus));
      if (bytes > 0) limits.memoryBytes = Math.min(limits.memoryBytes, bytes);
    }
  }
  return limits;
}

function textOf(path: string): string {
  return readIfAny(path).toString().trim();
}
