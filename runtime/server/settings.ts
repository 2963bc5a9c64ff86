import { readFileSync } from "node:fs";
import { InputError } from "../model/errors.ts";

/** The options of `rastro serve`. docs/server.md says what each means. */
export interface ServerSettings {
  home?: string;
  store?: string;
  host: string;
  port: number;
  explorerUrl: string;
  /** Contexts that start with the server, each as `name` or `name?setting=value&...`. */
  context: string[];

  maxUploadMb: number;
  maxBodyKb: number;
  maxStreamMb: number;
  maxJobs: number;
  maxQueue: number;
  maxContexts: number;
  loadTimeout: number;

  corsOrigin: string[];
  allowHost: string[];
  tlsCert?: string;
  tlsKey?: string;
  tlsClientCa?: string;
  usersFile?: string;
  tokenFile?: string;
  ldapUrl?: string;
  ldapUserDn?: string;
  ldapGroup: string[];
  ldapCa?: string;
}

export function readSettingFile(option: string, path: string): string {
  try {
    return readFileSync(path, "utf8").replace(/^\uFEFF/, "");
  } catch (error) {
    throw new InputError(`The file of ${option}, ${path}, cannot be read (${(error as NodeJS.ErrnoException).code}).`);
  }
}
