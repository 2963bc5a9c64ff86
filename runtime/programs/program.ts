import type { GroupFile } from "../files/file-group.ts";

/** A file that a program left, before it is stored. It can be read until `filterFiles` has answered. */
export type OutputFile = Pick<GroupFile, "name" | "path" | "size" | "text" | "bytes" | "stream">;

export interface ProgramOptions {
  /** Added to the inherited environment, and recorded. */
  env?: Record<string, string>;
  /** Sends stderr wherever stdout goes. */
  redirectErrorStream?: boolean;
  /** The encoding of what the program prints. Default: UTF-8. */
  encoding?: string;
  /** Gets each line of stdout. The program waits for a promise that it returns. */
  onReadLine?: (line: string) => unknown;
  onReadErrorLine?: (line: string) => unknown;
  /** Chooses the files of the output group. Default: all. */
  filterFiles?: (file: OutputFile) => boolean | Promise<boolean>;
  /** The output group's extra info. Default: the input's. */
  extraInfo?: (input: Record<string, unknown>) => Record<string, unknown> | Promise<Record<string, unknown>>;
  /** The file of the group that the program reads as stdin. Default: nothing to read. */
  stdin?: string;
  /** The file of the output group that receives stdout. */
  stdout?: string;
  timeoutMs?: number;
  /** How often a failed program is tried again. Default: 0. */
  retries?: number;
  /** How many cores the program uses. Default: 1. */
  cpus?: number;
  /** The exit statuses that mean success. Default: `[0]`. */
  successCodes?: number[];
  /** Files or folders, relative to the workflow's folder, whose content enters the resume key. */
  dependsOn?: string[];
  /** False makes the program run again under `--resume`. */
  reuse?: boolean;
}

export type CommandPlan = ProgramOptions & { command: string[] };

export type Program =
  | { kind: "script"; template: string; options: ProgramOptions }
  | { kind: "command"; command: string[]; options: ProgramOptions }
  | {
      kind: "computed";
      plan: (extraInfo: Record<string, unknown>, files: readonly GroupFile[]) => CommandPlan | Promise<CommandPlan>;
      options: ProgramOptions;
    };

/** Absolute folders: where the scripts are, and where the workflow is. */
export interface ProgramSetting {
  scriptDir: string | undefined;
  baseDir: string;
}
