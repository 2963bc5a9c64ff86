/** What the driver, the bridge (bridge.py) and the runners say to each other, as lines of JSON. */
import { deserialize, serialize } from "node:v8";
import type { RunSetting, Stage } from "../../engine/stage.ts";
import type { CassandraAddress } from "../../stores/cassandra/address.ts";
import type { ProjectFiles } from "./project-files.ts";

/** A value that Python carries without reading it. */
export type Opaque<T> = string & { holds?: T };

export function seal<T>(value: T): Opaque<T> {
  return serialize(value).toString("base64");
}

export function unseal<T>(text: Opaque<T>): T {
  return deserialize(Buffer.from(text, "base64"));
}

export interface Opening {
  setting: RunSetting;
  /** With the password. It travels only inside Spark's tasks, never in a setting or on a command line. */
  cassandra: CassandraAddress | undefined;
}

export interface StageOrder {
  stage: Stage;
  project: ProjectFiles;
  /** Whether the workspace holds a copy of the project's files. */
  copied: boolean;
}

/** A folder of the same name is not enough, so `marker` is a path that only this run has made. */
export interface SharedFolder {
  what: "workspace" | "repository";
  path: string;
  marker: string;
}

/** What a Python worker needs to start its runner. */
export interface RunnerStart {
  node: string[];
  /** For each place where Rastro may be, the arguments for `node`. The last is the entry. */
  installations: string[][];
  entryDigest: string;
  shared: SharedFolder[];
  open: Opaque<Opening>;
}

/** One Spark job. A task that is null only starts a runner. */
export interface SparkWork {
  run: RunnerStart;
  stage?: Opaque<StageOrder>;
  tasks: (string | null)[];
  shuffle?: {
    sources: { key: string; index: string; data: string }[];
    /** For each channel, the index of the task that reads it. */
    readers: Record<number, number>;
    slices: number;
  };
}

export type ToBridge = { kind: "job"; id: number; title: string; work: SparkWork } | { kind: "cancel"; id: number };

export interface JobEnd {
  refusals: Refusal[];
  /** How many cores the application has by now. */
  cores: number;
}

/** An error without an id is the bridge's own. */
export type FromBridge = ({ id: number } & JobEnd) | { id?: number; error: string };

/** Why an executor did not run a task. Trying again would not help, so it is no failure to Spark. */
export type Refusal = { host: string } & (
  | { kind: "node"; tried: string[]; found: string | null }
  | { kind: "unshared"; what: SharedFolder["what"]; path: string; seen: boolean }
  | { kind: "rastro" }
  | { kind: "project" }
);

/** The blocks that Spark's shuffle brought, in order. `key` names the task that wrote each. */
export interface Shuffled {
  path: string;
  blocks: [key: string, offset: number, size: number][];
}

export type ToRunner =
  | { kind: "open"; opening: Opaque<Opening> }
  | { kind: "stage"; stage: Opaque<StageOrder> }
  | { kind: "task"; task: string | null; shuffled: Shuffled; cpus: number };

export type FromRunner = { refusal?: Refusal } | { error: string };

export function sourceKey({ stage, partition }: { stage: number; partition: number }): string {
  return `${stage}/${partition}`;
}
