/** `ulimit -v`, which login nodes often set, counts the addresses that a process reserves, even if it never uses them. */
import { existsSync, readFileSync } from "node:fs";

/** V8 would reserve 512 MB in each thread for compiled code, of which a step's functions fill a few. */
export const TASK_THREAD = { codeRangeSizeMb: 64 };
/** For a thread that runs a few lines. */
export const SMALL_THREAD = { codeRangeSizeMb: 16 };

/** Node with its own threads, and room for the driver's heap. */
const DRIVER_BYTES = 3 * 2 ** 30;
/** A task's thread and the one that hashes for it: their code, their stacks, malloc's arenas and a heap. */
const THREAD_BYTES = 512 * 2 ** 20;

/** How many threads may run tasks. Programs are processes with a limit each, so any number of those still run at once. */
export function threadsThatFit(): number {
  const limits = existsSync("/proc/self/limits") ? readFileSync("/proc/self/limits", "latin1") : "";
  const bytes = Number(/^Max address space +(\d+)/m.exec(limits)?.[1] ?? Infinity);
  return Math.max(1, Math.floor((bytes - DRIVER_BYTES) / THREAD_BYTES));
}
