import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { inspect } from "node:util";
import { parse } from "yaml";
import { InputError } from "../../model/errors.ts";
import { isImageUri } from "../environments/container/prepare.ts";
import { checkOptions, isRecord } from "../options.ts";
import type { ProfileOptions } from "./step-profile.ts";

/** How one site runs a workflow. */
export interface Profile {
  maxJobs?: number;
  /** For the options that a step does not set. */
  defaults: ProfileOptions;
  /** By a step's name, or a pattern with `*`. They overrule the step's own, and a later one an earlier. */
  steps: [pattern: string, options: ProfileOptions][];
}

const PROFILE_OPTIONS: (keyof ProfileOptions)[] = [
  ...(["executor", "slurm", "cpus", "memory", "timeoutMs", "graceMs", "retries", "conda", "container"] as const),
];
const MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export function readProfile(file: string): Profile {
  const path = resolve(file);
  try {
    const {
      executor,
      maxJobs,
      defaults = {},
      steps = {},
      ...unknown
    } = mapping("It", parse(readFileSync(path, "utf8")) ?? {});
    const [stray] = Object.keys(unknown);
    if (stray !== undefined)
      throw new Error(`"${stray}" is not a setting. They are executor, maxJobs, defaults and steps.`);
    if (maxJobs !== undefined && !(Number.isInteger(maxJobs) && Number(maxJobs) > 0)) {
      throw new Error(`maxJobs must be a whole number, 1 or more, not ${inspect(maxJobs)}.`);
    }
    return {
      maxJobs: maxJobs as number | undefined,
      defaults: { ...profileOptions("executor", { executor }, path), ...profileOptions("defaults", defaults, path) },
      steps: Object.entries(mapping("steps", steps)).map(([name, options]) => [
        name,
        profileOptions(`steps.${name}`, options, path),
      ]),
    };
  } catch (error) {
    throw new InputError(`The profile ${path}: ${(error as Error).message}`);
  }
}

function profileOptions(place: string, value: unknown, profile: string): ProfileOptions {
  const { timeout, ...given } = mapping(place, value);
  const stray = Object.keys(given).find((name) => !PROFILE_OPTIONS.includes(name as keyof ProfileOptions));
  const options: ProfileOptions = Object.fromEntries(Object.entries(given).filter(([, each]) => each !== undefined));
  try {
    if (stray !== undefined)
      throw new Error(`"${stray}" is not an option here. They are ${PROFILE_OPTIONS.join(", ")} and timeout.`);
    if (timeout !== undefined) options.timeoutMs = milliseconds(timeout);
    checkOptions(options);
  } catch (error) {
    throw new Error(`in ${place}: ${(error as Error).message}`);
  }
  if (typeof options.conda === "string") options.conda = resolve(dirname(profile), options.conda);
  if (options.container && !isImageUri(options.container))
    options.container = resolve(dirname(profile), options.container);
  return options;
}

function milliseconds(timeout: unknown): number {
  const [, amount, unit] = /^(\d*\.?\d+) ?([smhd])$/.exec(String(timeout)) ?? [];
  if (unit) return Number(amount) * MS[unit as keyof typeof MS];
  throw new Error(`timeout must be a time such as 90m, 4h or 2d, not ${inspect(timeout)}.`);
}

function mapping(place: string, value: unknown): Record<string, unknown> {
  if (value === null || isRecord(value)) return value ?? {};
  throw new Error(`${place} must hold names and values, not ${inspect(value)}.`);
}
