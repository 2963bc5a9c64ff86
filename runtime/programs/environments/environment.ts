import type { EnvironmentRecord } from "../../model/environments.ts";
import type { InputFile } from "../../model/records.ts";
import type { ProgramJob } from "../job.ts";
import type { Launch } from "../launchers/launcher.ts";
import type { Env } from "../prepare/find-program.ts";
import { type CondaChoice, condaEnvironment } from "./conda/environment.ts";
import type { ContainerChoice } from "./container/environment.ts";
import { hostEnvironment } from "./host.ts";
import { unbuiltEnvironment } from "./unbuilt.ts";

/** Where a job's software comes from, as plain data that travels with the job. `prepare.ts` has built it. */
export type EnvironmentChoice = { kind: "host" | "unbuilt" } | CondaChoice | ContainerChoice;

export interface PreparedEnvironment {
  choice: EnvironmentChoice;
  record: EnvironmentRecord;
  /** The credentials in its files, and the variables that it sets whose names say that they are secret. */
  secrets?: string[];
}

export type WrappedJob = Pick<ProgramJob, "facts" | "options" | "scriptDir">;

export interface Environment {
  /** Stands for its software in a job's identity. The host has none: its programs are known file by file. */
  readonly identity: string | undefined;
  /** What a job with the option `env` has beside the inherited variables. Null where it has none of this machine's. */
  variables(env: Record<string, string> | undefined): Env;
  /** Finds the installed program that a command names. `env` is the job's own. */
  locate(name: string, env: Record<string, string> | undefined): Promise<InputFile>;
  /** The launch that runs the given one inside the environment. */
  wrap(launch: Launch, job: WrappedJob): Launch;
}

export async function openEnvironment(choice: EnvironmentChoice): Promise<Environment> {
  switch (choice.kind) {
    case "host":
      return hostEnvironment;
    case "unbuilt":
      return unbuiltEnvironment;
    case "conda":
      return condaEnvironment(choice);
    case "container":
      return (await import("./container/environment.ts")).containerEnvironment(choice);
  }
}
