import { readdirSync, readFileSync } from "node:fs";

/** Linux reports CPU time in hundredths of a second, whatever the kernel's own tick. */
const MS_PER_TICK = 10;

/** Signals the process group that `leader` began. False when nothing is left of it. */
export function signalGroup(leader: number, signal: NodeJS.Signals): boolean {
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
function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, "utf8");
  } catch {
    return "";
  }
}

function listProc(path: string): string[] {
  try {
    return readdirSync(`/proc/${path}`);
  } catch {
    return [];
  }
}

function send(target: number, signal: NodeJS.Signals): boolean {
  try {
    return process.kill(target, signal);
  } catch {
    return false;
  }
}
