/**
 * A lease is a file or folder whose holder keeps setting its time of change. Other machines cannot ask whether the
 * holder lives, so they take a lease that has long been silent for that of a killed process.
 */
import { statSync, utimesSync } from "node:fs";

const RENEW_MS = 5000;

/** Gives the function that stops the renewals. They do not keep the process alive. */
export function keepRenewed(path: string): () => void {
  const timer = setInterval(() => {
    try {
      utimesSync(path, new Date(), new Date());
    } catch {
      // The next renewal makes up for it.
    }
  }, RENEW_MS).unref();
  return () => clearInterval(timer);
}

/** Milliseconds since the last renewal. A lease that is gone has been silent for ever. */
export function silenceOf(path: string, now = Date.now()): number {
  return now - (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? -Infinity);
}
