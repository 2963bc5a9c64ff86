import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

export interface Traffic {
  /** By the command's own process, through system calls, whether or not the page cache had the bytes. */
  read: number;
  /** By the whole machine, to pages that are bound for a disk. So nothing else may run meanwhile. */
  written: number;
}

const PAGE_BYTES = Number(execFileSync("getconf", ["PAGESIZE"], { encoding: "utf8" }));

/** What the work reads and writes. Linux adds a process's counts to its parent's when it ends. */
export async function withTraffic<T>(work: () => Promise<T>): Promise<[T, Traffic]> {
  const before = soFar();
  const result = await work();
  const after = soFar();
  return [result, { read: after.read - before.read, written: after.written - before.written }];
}

function soFar(): Traffic {
  const field = (file: string, name: string): number =>
    Number(new RegExp(`^${name}:? (\\d+)`, "m").exec(readFileSync(file, "latin1"))?.[1]);
  return { read: field("/proc/self/io", "rchar"), written: field("/proc/vmstat", "nr_dirtied") * PAGE_BYTES };
}
