import { readFileSync } from "node:fs";
import { hostname } from "node:os";
import type { ProcessIdentity, RunRecord } from "../model/records.ts";

export const HEARTBEAT_MS = 15_000;
/** Long, because a script that computes on its own thread cannot renew its heartbeat meanwhile. */
const SILENT_MS = 5 * 60_000;

/** A killed run cannot say so. It reads as crashed once its process is gone or, from another host, silent. */
export function withTrueStatus(run: RunRecord): RunRecord {
  if (run.status !== "running") return run;
  const alive = run.host === hostname() ? isAlive(run.process) : Date.now() - Date.parse(run.heartbeatAt) < SILENT_MS;
  return alive ? run : { ...run, status: "crashed" };
}

export function thisProcess(): ProcessIdentity {
  return { pid: process.pid, started: startOf(process.pid) ?? "" };
}

export function isAlive({ pid, started }: ProcessIdentity): boolean {
  if (started !== "") return startOf(pid) === started;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

/** Known on Linux only. A zombie has ended, though it is still listed. */
function startOf(pid: number): string | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "latin1").slice(0, 8);
    return fields[0] === "Z" ? undefined : `${boot}-${fields[19]}`;
  } catch {
    return undefined;
  }
}
