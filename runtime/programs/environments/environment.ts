import { delimiter } from "node:path";
import type { EnvironmentRecord } from "../../model/environments.ts";
import type { InputFile } from "../../model/records.ts";
import { describeFile } from "../file-facts.ts";
import type { Launch } from "../launchers/launcher.ts";
import { type Env, findInstalled, pathFolders } from "../prepare/find-program.ts";
import type { ContainerChoice, WrappedJob } from "./container/environment.ts";

/** Where a job's software comes from, as plain data that travels with the job. `prepare.ts` has built it. */
export type EnvironmentChoice = { kind: "host" | "unbuilt" } | CondaChoice | ContainerChoice;

interface CondaChoice {
  kind: "conda";
  digest: string;
  /** What activation puts at the front of PATH, and the other variables that it sets. */
  folders: string[];
  variables: Record<string, string>;
}

export interface PreparedEnvironment {
  choice: EnvironmentChoice;
  record: EnvironmentRecord;
  /** The credentials in its files, and the variables that it sets whose names say that they are secret. */
  secrets?: string[];
}

export interface Environment {
  /** The digest of its software, for a job's identity. The host has none: its programs are known file by file. */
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
      return HOST;
    case "unbuilt":
      return UNBUILT;
    case "conda":
      return condaEnvironment(choice);
    case "container":
      return containerEnvironment(choice);
  }
}

/** The software that is installed on the machine. */
const HOST: Environment = {
  identity: undefined,
  variables: (env) => env,
  locate: async (name, env) => describeFile(await findInstalled(name, env)),
  wrap: (launch) => launch,
};

/** What a dry run has in place of an environment that a run would build first. No earlier work fits it. */
const UNBUILT: Environment = {
  identity: "unbuilt",
  variables: () => null,
  locate: async (name) => ({ path: name, size: 0, contentId: "" }),
  wrap() {
    throw new Error("A program was to start in an environment that has not been built.");
  },
};

/** As after `conda activate`: what the environment lacks is found on the machine. */
function condaEnvironment({ digest, folders, variables }: CondaChoice): Environment {
  const activated = (env: Record<string, string> | undefined) => ({
    ...variables,
    ...env,
    PATH: [...folders, ...pathFolders(env)].join(delimiter),
  });
  return {
    identity: digest,
    variables: activated,
    locate: (name, env) => HOST.locate(name, activated(env)),
    wrap: (launch, { facts }) => ({ ...launch, env: { ...launch.env, ...activated(facts.env) } }),
  };
}

async function containerEnvironment(choice: ContainerChoice): Promise<Environment> {
  const { inContainer, locateInImage } = await import("./container/environment.ts");
  return {
    identity: choice.digest,
    variables: () => null,
    locate: (name, env) => locateInImage(choice, name, env?.PATH),
    wrap: (launch, job) => inContainer(choice, launch, job),
  };
}
