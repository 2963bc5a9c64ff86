import type { InputFile } from "../../model/records.ts";
import type { Launch } from "../launchers/launcher.ts";
import { hostEnvironment } from "./host.ts";

/** Where a job's software comes from, as plain data that travels with the job. */
export type EnvironmentChoice = { kind: "host" };

export interface Environment {
  /** Stands for its software in a job's identity. The host has none: its programs are known file by file. */
  readonly identity: string | undefined;
  /** Finds the installed program that a command names. `env` is the job's own. */
  locate(name: string, env: Record<string, string> | undefined): Promise<InputFile>;
  /** The launch that runs the given one inside the environment. */
  wrap(launch: Launch): Launch;
}

export async function openEnvironment(choice: EnvironmentChoice): Promise<Environment> {
  switch (choice.kind) {
    case "host":
      return hostEnvironment;
  }
}
