import { delimiter } from "node:path";
import { pathFolders } from "../../prepare/find-program.ts";
import type { Environment } from "../environment.ts";
import { hostEnvironment } from "../host.ts";

export interface CondaChoice {
  kind: "conda";
  digest: string;
  /** What activation puts at the front of PATH, and the other variables that it sets. */
  folders: string[];
  variables: Record<string, string>;
}

/** As after `conda activate`: what the environment lacks is found on the machine. */
export function condaEnvironment({ digest, folders, variables }: CondaChoice): Environment {
  const activated = (env: Record<string, string> | undefined) => ({
    ...variables,
    ...env,
    PATH: [...folders, ...pathFolders(env)].join(delimiter),
  });
  return {
    identity: digest,
    variables: activated,
    locate: (name, env) => hostEnvironment.locate(name, activated(env)),
    wrap: (launch, { facts }) => ({ ...launch, env: { ...launch.env, ...activated(facts.env) } }),
  };
}
