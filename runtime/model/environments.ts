import { withoutCredentials } from "./secrets.ts";
import { sha256Hex } from "./sha256-hex.ts";

/** Where a step's programs came from. It is part of the step's record, and so a stored format. */
export type EnvironmentRecord = CondaRecord | ContainerRecord;

export interface CondaRecord extends CondaContents {
  kind: "conda";
  /** The option, as it was given. */
  source: string;
  /** Of the contents. It is what enters a job's identity. */
  digest: string;
  prefix: string;
}

export interface CondaContents {
  /** `URL#MD5`, as in an explicit lock file. */
  packages: string[];
  /** What pip has added, as requirements. */
  pip: string[];
  /** Those that the environment sets. A record has a digest in the place of each value. */
  variables: { [name: string]: string };
  /** A digest of the files that activation runs, which people also write by hand. */
  activation: string;
}

export interface ContainerRecord {
  kind: "container";
  source: string;
  /** The SHA-256 of the image's file, as `sha256:HEX`. */
  digest: string;
  image: string;
}

/** The record with no credential in an address, and no variable's value. */
export function withoutSecrets(record: EnvironmentRecord): EnvironmentRecord {
  const source = withoutCredentials(record.source);
  if (record.kind === "container") return { ...record, source };
  const [packages, pip] = [record.packages, record.pip].map((list) => list.map(withoutCredentials));
  const variables = Object.entries(record.variables).map(([name, value]) => [name, recordedValue(value)]);
  return { ...record, source, packages, pip, variables: Object.fromEntries(variables) };
}

/** The record with the value in the place of each digest, as far as one of `places` has that very value. */
export function withValues(record: CondaRecord, places: (Record<string, string> | undefined)[]): CondaRecord {
  const variables = Object.entries(record.variables).map(([name, recorded]) => {
    const offered = places.flatMap((place) => place?.[name] ?? []);
    return [name, offered.find((value) => recordedValue(value) === recorded) ?? recorded];
  });
  return { ...record, variables: Object.fromEntries(variables) };
}

/** Any variable may hold a key, so its digest stands for it. */
export function recordedValue(value: string): string {
  return isDigest(value) ? value : `sha256:${sha256Hex(String(value))}`;
}

export function isDigest(recorded: string): boolean {
  return /^sha256:[0-9a-f]{64}$/.test(recorded);
}
