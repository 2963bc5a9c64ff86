import { isDeepStrictEqual } from "node:util";

/**
 * The signal that halts one action, such as a `collect`. Each action has its own, so what holds only for that action is
 * remembered under it: the script may change files and variables before the next one.
 */
export type ActionSignal = AbortSignal;

const RECHECK_MS = 100;

const recent = new WeakMap<ActionSignal, { env: NodeJS.ProcessEnv; at: number }>();
let latest: NodeJS.ProcessEnv = {};

/**
 * To read `process.env` takes a tenth of a brief job's time, so a burst of jobs of one action reads it once. The same
 * object is given until a variable changes, so what was worked out from it can be kept for as long.
 */
export function inheritedEnvironment(action: ActionSignal): NodeJS.ProcessEnv {
  const at = Date.now();
  const known = recent.get(action);
  if (known !== undefined && at - known.at <= RECHECK_MS) return known.env;
  const env = { ...process.env };
  if (!isDeepStrictEqual(env, latest)) latest = env;
  recent.set(action, { env: latest, at });
  return latest;
}
