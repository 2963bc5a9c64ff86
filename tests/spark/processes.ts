import { execFileSync } from "node:child_process";

export function isRunning(pid: number) {
  return processes().some((each) => each.pid === pid);
}

export function descendants(pid: number | undefined, all = processes()): number[] {
  return all.filter(({ parent }) => parent === pid).flatMap((child) => [child.pid, ...descendants(child.pid, all)]);
}

/** The process, and those above it up to Spark's worker. */
export function belowWorker(pid: number, all = processes()): number[] {
  const [{ parent, command }] = all.filter((each) => each.pid === pid);
  return command.includes("deploy.worker.Worker") ? [] : [pid, ...belowWorker(parent, all)];
}

export function commandsOf(pids: number[]) {
  return processes().flatMap(({ pid, command }) => (pids.includes(pid) ? [command] : []));
}

function processes() {
  const listing = execFileSync("ps", ["-Aww", "-o", "pid=,ppid=,stat=,args="], {
    encoding: "utf8",
    maxBuffer: 1 << 26,
  });
  return [...listing.matchAll(/^ *(\d+) +(\d+) +[^Z ]\S* (.*)/gm)].map(([, pid, parent, command]) => ({
    pid: Number(pid),
    parent: Number(parent),
    command,
  }));
}
