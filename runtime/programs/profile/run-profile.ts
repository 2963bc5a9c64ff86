import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import type { EnvironmentRecord } from "../../model/environments.ts";
import { InputError } from "../../model/errors.ts";
import { membersOf } from "../../model/glob.ts";
import { secretsOfOptions } from "../../model/secrets.ts";
import type { Building } from "../environments/build-once.ts";
import { checkOptions, type ProgramOptions } from "../options.ts";
import { findTool } from "../prepare/find-program.ts";
import type { Profile } from "./read-profile.ts";
import { layered, type ProfileOptions, type StepProfile } from "./step-profile.ts";

export interface ProfileChoice {
  /** Where programs run, unless a step says otherwise. Default: the profile's, else "local". */
  executor?: "local" | "slurm";
  /** A YAML file with the executor, and resources and environments by step name. */
  profile?: string;
}

export interface PreparedProfile {
  profile: StepProfile;
  environment?: EnvironmentRecord;
  /** Those that the environment brings, or that the profile names in its address. */
  secrets?: string[];
}

/** Where one run's programs run, and with what: its flags and its profile. */
export class RunProfile {
  private readonly profile: Profile;
  private readonly onSpark: boolean;
  private readonly matched = new Set<string>();

  /** Finds all the faults that need no step to be seen. */
  static async open({ executor, profile: file }: ProfileChoice, onSpark: boolean): Promise<RunProfile> {
    if (executor !== undefined && executor !== "local" && executor !== "slurm") {
      throw new InputError(`The executor must be "local" or "slurm", not ${inspect(executor)}.`);
    }
    const profile =
      file === undefined ? { defaults: {}, steps: [] } : (await import("./read-profile.ts")).readProfile(file);
    const opened = new RunProfile(
      { ...profile, defaults: layered<ProfileOptions>(profile.defaults, { executor }) },
      onSpark,
    );
    for (const options of [opened.profile.defaults, ...profile.steps.map(([, each]) => each)]) {
      opened.checkExecutor(options);
      if (options.conda ?? options.container) (await import("../environments/prepare.ts")).isReady(options, "/");
    }
    return opened;
  }

  private constructor(profile: Profile, onSpark: boolean) {
    this.profile = profile;
    this.onSpark = onSpark;
  }

  get maxJobs(): number | undefined {
    return this.profile.maxJobs;
  }

  /** Settles a step's options, and builds its environment if it has one. */
  async prepare(
    step: { id: number; name: string },
    own: ProgramOptions,
    baseDir: string,
    building: Building & { dryRun?: boolean },
  ): Promise<PreparedProfile> {
    checkOptions(own);
    const { defaults, steps } = this.profile;
    const matching = steps.filter(([pattern]) => matches(pattern, step.name));
    for (const [pattern] of matching) this.matched.add(pattern);
    const overrides = layered<ProfileOptions>({}, ...matching.map(([, options]) => options));
    const repeated = recordedEnvironments();
    // A step that asks for a cluster is reproduced where there is none, too.
    if (repeated && !findTool("sbatch")) overrides.executor = "local";
    const options = layered<ProgramOptions>(defaults, own, overrides);
    this.checkExecutor(options);
    const recorded = repeated?.[step.id];
    if (!(recorded ?? options.conda ?? options.container))
      return { profile: { defaults, overrides, environment: { kind: "host" } } };
    const { isReady, prepareEnvironment, restoreEnvironment } = await import("../environments/prepare.ts");
    if (building.dryRun && !isReady(options, baseDir))
      return { profile: { defaults, overrides, environment: { kind: "unbuilt" } } };
    const {
      choice,
      record,
      secrets = [],
    } = await (recorded
      ? restoreEnvironment(recorded, baseDir, building)
      : prepareEnvironment(options, baseDir, building));
    const profile = { defaults, overrides, environment: choice };
    return { profile, environment: record, secrets: [...secrets, ...secretsOfOptions(options)] };
  }

  /** A name with a typo would else go unnoticed, and its step would run with the defaults. */
  noticeOfUnusedNames(): string | undefined {
    const unused = this.profile.steps.flatMap(([pattern]) => (this.matched.has(pattern) ? [] : `"${pattern}"`));
    return unused.length > 0
      ? `The profile names ${unused.join(", ")}, and this run had no such program step.`
      : undefined;
  }

  private checkExecutor({ executor }: ProgramOptions): void {
    if (executor !== "slurm") return;
    if (this.onSpark)
      throw new InputError("The executor slurm does not go with a Spark master, whose executors run the programs.");
    const missing = ["sbatch", "squeue", "scancel"].filter((name) => !findTool(name));
    if (missing.length === 0) return;
    throw new InputError(
      `The executor slurm needs ${missing.join(", ")} on PATH. Run on a login node, load Slurm's module, or give --executor local.`,
    );
  }
}

/** `rastro reproduce` names a file with the environments of the run that it repeats, by step id. */
function recordedEnvironments(): Record<number, EnvironmentRecord | undefined> | undefined {
  const file = process.env.RASTRO_RECORDED_ENVIRONMENTS;
  return file ? JSON.parse(readFileSync(file, "utf8")) : undefined;
}

/** A step's name is no path, so a wildcard also matches its slashes. */
function matches(glob: string, name: string): boolean {
  const flat = (text: string): string => text.replaceAll("/", "\u2215");
  return glob === name || membersOf(flat(glob), { dot: true }).some((member) => member.matches(flat(name)));
}
