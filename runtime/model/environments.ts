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
  /** Those that the environment file sets. */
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
