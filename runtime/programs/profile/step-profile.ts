import { isDeepStrictEqual } from "node:util";
import { InputError } from "../../model/errors.ts";
import type { EnvironmentChoice } from "../environments/environment.ts";
import type { PlainOptions, ProgramOptions } from "../options.ts";

/** The options that say where a program runs and with what, as against what it does. */
export type ProfileOptions = Pick<
  PlainOptions,
  "executor" | "slurm" | "cpus" | "memory" | "timeoutMs" | "graceMs" | "retries" | "conda" | "container"
>;

/** What the driver has settled for all the jobs of a step. */
export interface StepProfile {
  defaults: ProfileOptions;
  overrides: ProfileOptions;
  environment: EnvironmentChoice;
}

/** The options of one job, from those of its step and what a function has given for its group. */
export function optionsWithProfile<Options extends ProgramOptions>(
  options: Options,
  ofStep: ProgramOptions,
  profile: StepProfile | undefined,
): Options {
  const perGroup = (["conda", "container"] as const).find((name) => !isDeepStrictEqual(options[name], ofStep[name]));
  if (perGroup)
    throw new InputError(`Give ${perGroup} in the second argument of runCommand, since it holds for the whole step.`);
  return profile ? (layered<ProgramOptions>(profile.defaults, options, profile.overrides) as Options) : options;
}

/** Later layers win. The fields of `slurm` count one by one, and a layer with an environment replaces any other. */
export function layered<Options extends ProgramOptions>(...layers: Options[]): Options {
  const options: ProgramOptions = {};
  for (const { slurm, ...layer } of layers) {
    if ((layer.conda ?? layer.container) !== undefined) options.conda = options.container = undefined;
    Object.assign(options, Object.fromEntries(Object.entries(layer).filter(([, value]) => value !== undefined)));
    if (slurm !== undefined) options.slurm = options.slurm ? { ...options.slurm, ...slurm } : slurm;
  }
  return options as Options;
}
