/**
 * Lets one run at a time change a place, also from several machines. A run that wants the lock makes a file with a name
 * of its own, and holds the lock if it then sees no other such file. No name is used twice, so a waiter that clears
 * the file of a killed run can never remove a living one's.
 */
import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readlinkSync, rmSync, statSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { keepRenewed, silenceOf } from "../../disk/lease.ts";
import { hasCode, ifPresent } from "../../disk/whole-file.ts";
import { bootId } from "../../installation/machine.ts";
import { sha256Hex } from "../../model/sha256-hex.ts";
import { OWN_PREFIX } from "./paths.ts";

const LOCK = `${OWN_PREFIX}ing.lock-`;
/** A holder on another machine cannot be asked whether it lives, so its lock counts as long as it is renewed. */
const SILENT_ELSEWHERE_MS = 60_000;
/** A living process that is silent for so long has probably been given the pid of a killed holder. */
const SILENT_HERE_MS = 15 * 60_000;
/** Stands for the processes among which a pid has one meaning. */
const MACHINE = sha256Hex(`${hostname()} ${bootId()} ${ifPresent(() => readlinkSync("/proc/self/ns/pid"))}`).slice(
  0,
  12,
);

/** `work` is told whether the folder's disk ignores letter case. */
export async function withLock<T>(
  folder: string,
  signal: AbortSignal | undefined,
  work: (ignoresCase: boolean) => Promise<T>,
): Promise<T> {
  let name = tryLock(folder);
  while (name === undefined) {
    // Two that came at once have both stepped back, and must not come at once again.
    await sleep(10 + 80 * Math.random(), undefined, { signal });
    name = tryLock(folder);
  }
  const path = join(folder, name);
  const stopRenewing = keepRenewed(path);
  try {
    return await work(existsSync(join(folder, name.toUpperCase())));
  } finally {
    stopRenewing();
    rmSync(path, { force: true });
  }
}

/** Every run takes its locks in one order, so that no two wait for each other. */
export function withLocks(folders: Iterable<string>, work: () => Promise<void>): Promise<void> {
  const sorted = [...new Set(folders)].sort();
  const from = async (at: number): Promise<void> => {
    // A run may have thousands of folders, and this keeps the stack shallow.
    await Promise.resolve();
    return at === sorted.length ? work() : withLock(sorted[at], undefined, () => from(at + 1));
  };
  return from(0);
}

function tryLock(folder: string): string | undefined {
  const own = `${LOCK}${MACHINE}-${process.pid}-${randomBytes(6).toString("hex")}`;
  // The last holder may have removed the folder, once it was empty.
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, own), "", { flag: "wx" });
  // The disk's clock, since this machine's may differ.
  const now = statSync(join(folder, own)).mtimeMs;
  const others = readdirSync(folder).filter((name) => name.startsWith(LOCK) && name !== own);
  if (others.every((name) => clearIfAbandoned(folder, name, now))) return own;
  rmSync(join(folder, own));
  return undefined;
}

function clearIfAbandoned(folder: string, name: string, now: number): boolean {
  const [machine, pid] = name.slice(LOCK.length).split("-");
  const silence = silenceOf(join(folder, name), now);
  const isHeld = machine === MACHINE ? isAlive(Number(pid)) && silence < SILENT_HERE_MS : silence < SILENT_ELSEWHERE_MS;
  if (isHeld) return false;
  try {
    rmSync(join(folder, name), { force: true });
  } catch {
    // In a folder such as /tmp, only its owner may remove a file. It holds nothing all the same.
  }
  return true;
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return hasCode(error, "EPERM");
  }
}
