import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { bootId } from "../installation/machine.ts";
import type { ProcessIdentity, RunRecord } from "../model/records.ts";

export const HEARTBEAT_MS = 15_000;
/** Long, because a script that computes on its own thread cannot renew its heartbeat meanwhile. */
const SILENT_MS = 5 * 60_000;

/** A killed run cannot say so. It reads as crashed once its process is gone or, where that is out of sight, silent. */
export function withTrueStatus(run: RunRecord): RunRecord {
  if (run.status !== "running") return run;
  const alive = isInSight(run) ? isAlive(run.process) : Date.now() - Date.parse(run.heartbeatAt) < SILENT_MS;
  return alive ? run : { ...run, status: "crashed" };
}

export function thisProcess(): ProcessIdentity {
  const namespace = pidNamespace();
  return { pid: process.pid, started: startOf("self") ?? "", ...(namespace && { namespace }) };
}

/** A pid means nothing on another host or in another container. No process outlives a restart of its host. */
export function isInSight({ host, process }: { host: string; process: ProcessIdentity }): boolean {
  if (host !== hostname()) return false;
  if (process.namespace === undefined || !isOfThisBoot(process)) return true;
  return process.namespace === pidNamespace() && procIsOurs();
}

/** For a process that is in sight. */
export function isAlive({ pid, started }: ProcessIdentity): boolean {
  const actual = started === "" ? undefined : startOf(pid);
  if (actual !== undefined) return actual === started;
  try {
    return process.kill(pid, 0) && started === "";
  } catch (error) {
    // Login nodes often hide other users' processes from /proc.
    return (error as NodeJS.ErrnoException).code === "EPERM" && (started === "" || isOfThisBoot({ pid, started }));
  }
}

export function isOfThisBoot({ started }: ProcessIdentity): boolean {
  return started.startsWith(`${bootId()}-`);
}

/** Known on Linux only. A zombie has ended, though it is still listed. */
function startOf(pid: number | "self"): string | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? "ended" : `${bootId()}-${fields[19]}`;
  } catch {
    return undefined;
  }
}

function pidNamespace(): string | undefined {
  return linkOf("/proc/self/ns/pid")?.replace(/\D/g, "");
}

/** A container may have pids of its own and still show the host's /proc. */
function procIsOurs(): boolean {
  return linkOf("/proc/self") === String(process.pid);
}

function linkOf(path: string): string | undefined {
  try {
    return readlinkSync(path);
  } catch {
    return undefined;
  }
}
