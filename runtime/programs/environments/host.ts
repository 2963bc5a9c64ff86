import { describeFile } from "../file-facts.ts";
import { findInstalled } from "../prepare/find-program.ts";
import type { Environment } from "./environment.ts";

/** The software that is installed on the machine. */
export const hostEnvironment: Environment = {
  identity: undefined,
  variables: (env) => env,
  locate: async (name, env) => describeFile(await findInstalled(name, env)),
  wrap: (launch) => launch,
};
