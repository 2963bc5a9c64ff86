import { existsSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, ifPresent } from "../../versions/whole-file.ts";
import { OWN_PREFIX } from "./manifest.ts";

const LOCK = `${OWN_PREFIX}ing.lock`;
const RENEW_MS = 5000;
/** The holder on another machine cannot be asked, so its lock counts as long as it is renewed. */
const STALE_MS = 60_000;
/** A process that was killed between making the file and writing its name leaves an empty one. */
const UNSIGNED_MS = 1000;

/** Lets one run at a time change a folder. `work` is told whether the folder's disk ignores letter case. */
export async function withLock<T>(
  folder: string,
  signal: AbortSignal | undefined,
  work: (ignoresCase: boolean) => Promise<T>,
): Promise<T> {
  const path = join(folder, LOCK);
  while (!tryLock(path)) {
    if (ifPresent(() => isAbandoned(path))) rmSync(path, { force: true });
    else await sleep(50, undefined, { signal });
  }
  const renewing = setInterval(() => ifPresent(() => utimesSync(path, new Date(), new Date())), RENEW_MS).unref();
  try {
    return await work(existsSync(join(folder, LOCK.toUpperCase())));
  } finally {
    clearInterval(renewing);
    rmSync(path, { force: true });
  }
}

function tryLock(path: string): boolean {
  try {
    writeFileSync(path, `${process.pid} ${hostname()}`, { flag: "wx" });
    return true;
  } catch (error) {
    if (hasCode(error, "EEXIST")) return false;
    throw error;
  }
}

function isAbandoned(path: string): boolean {
  const [pid, host] = readFileSync(path, "utf8").split(" ");
  if (Date.now() - statSync(path).mtimeMs > (host === undefined ? UNSIGNED_MS : STALE_MS)) return true;
  if (host !== hostname()) return false;
  try {
    return !process.kill(Number(pid), 0);
  } catch (error) {
    return hasCode(error, "ESRCH");
  }
}
