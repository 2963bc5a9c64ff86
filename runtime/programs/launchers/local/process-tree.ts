import { existsSync, readdirSync, readFileSync } from "node:fs";

/** Linux reports CPU time in hundredths of a second, whatever the kernel's own tick. */
const MS_PER_TICK = 10;
const BRIEF_MS = 100;
const FEW_PROCESSES = 200;

/** Signals the process group that `leader` began. False when nothing is left of it. */
export function signalGroup(leader: number, signal: NodeJS.Signals | 0): boolean {
  return send(-leader, signal);
}

/** Also reaches, on Linux, the children that moved to a group of their own, as those of `timeout` do. */
export function signalFamily(leader: number, signal: NodeJS.Signals): void {
  const inSession = listProc("").filter((pid) => /^\d+$/.test(pid) && Number(statFields(pid)[3]) === leader);
  const strays = [...treeOf(String(leader)), ...inSession].filter((pid) => Number(statFields(pid)[2]) !== leader);
  signalGroup(leader, signal);
  for (const pid of new Set(strays)) send(Number(pid), signal);
}

/** The CPU time of all the children of this process that have ended, and of those that they waited for. */
export function childrenCpuMs(): number | undefined {
  const [user, system] = statFields("self").slice(13, 15);
  return system === undefined ? undefined : (Number(user) + Number(system)) * MS_PER_TICK;
}

/** The larger of what a process and its descendants hold now, and the most that one of them has ever held. */
export function memoryOfTree(root: number): number {
  let together = 0;
  let highest = 0;
  for (const pid of treeOf(String(root))) {
    const status = readProc(`${pid}/status`);
    together += Number(/^VmRSS:\s*(\d+)/m.exec(status)?.[1] ?? 0);
    highest = Math.max(highest, Number(/^VmHWM:\s*(\d+)/m.exec(status)?.[1] ?? 0));
  }
  return Math.max(together, highest) * 1024;
}

/**
 * The processes that began after `leader`, which has ended. A brief program's are found by their numbers, since a list
 * of all processes costs more than such a program does.
 */
export function processesSince(leader: number, elapsedMs: number): { pid: number; inSession: boolean }[] {
  const newest = Number(readProc("loadavg").split(" ")[4]);
  const areFew = elapsedMs < BRIEF_MS && newest >= leader && newest - leader < FEW_PROCESSES;
  const pids = areFew
    ? Array.from({ length: newest - leader }, (_, at) => `${leader + at + 1}`).filter((pid) =>
        existsSync(`/proc/${pid}`),
      )
    : listProc("").filter((pid) => /^\d+$/.test(pid));
  if (pids.length === 0) return [];
  const beganMs = Number.parseFloat(readProc("uptime")) * 1000 - elapsedMs - 2 * MS_PER_TICK;
  return pids.flatMap((pid) => {
    const fields = statFields(pid);
    const inSession = Number(fields[3]) === leader;
    return fields[0] !== "Z" && (inSession || Number(fields[19]) * MS_PER_TICK >= beganMs)
      ? [{ pid: Number(pid), inSession }]
      : [];
  });
}

export interface Work {
  cpuMs: number;
  read: number;
  written: number;
}

/** With that of the children for which the process has waited. */
export function workOf(pid: number): Work {
  const io = readProc(`${pid}/io`);
  const sum = (numbers: string[]) => numbers.reduce((total, each) => total + Number(each), 0);
  return {
    cpuMs: sum(statFields(`${pid}`).slice(11, 15)) * MS_PER_TICK,
    read: sum(io.match(/(?<=rchar: )\d+/) ?? []),
    written: sum(io.match(/(?<=wchar: )\d+/) ?? []),
  };
}

function treeOf(pid: string): string[] {
  const children = listProc(`${pid}/task`).flatMap((task) => readProc(`${pid}/task/${task}/children`).split(" "));
  return [pid, ...children.filter(Boolean).flatMap(treeOf)];
}

/** The fields after the name, which may itself hold spaces: state, parent, group, session and so on. */
function statFields(pid: string): string[] {
  const stat = readProc(`${pid}/stat`);
  return stat.slice(stat.lastIndexOf(")") + 2).split(" ");
}

// A process may end at any moment, and only Linux has /proc. Both read as nothing.
export function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, "utf8");
  } catch {
    return "";
  }
}

export function listProc(path: string): string[] {
  try {
    return readdirSync(`/proc/${path}`);
  } catch {
    return [];
  }
}

function send(target: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(target, signal);
  } catch {
    return false;
  }
}
