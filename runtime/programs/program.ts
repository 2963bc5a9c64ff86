import type { GroupFile } from "../files/file-group.ts";
import type { ProgramOptions } from "./options.ts";

export type CommandPlan = ProgramOptions & { command: string[] };

export type Program =
  | { kind: "script"; template: string; options: ProgramOptions }
  | { kind: "shell"; template: string; options: ProgramOptions }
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
  /** On a Spark executor, the folder that holds copies of the scripts under their original paths. */
  mirror?: string;
  /** Where the hashes of unchanged files are remembered. */
  stamps?: string;
  /** Default for both: true. Without provenance there is no record to observe for. */
  observe?: boolean;
  provenance?: boolean;
}

/** Just these fields of a larger setting, so that they can travel with a job. */
export function programSettingOf(setting: ProgramSetting): ProgramSetting {
  const { scriptDir, baseDir, mirror, stamps, observe, provenance } = setting;
  return { scriptDir, baseDir, mirror, stamps, observe, provenance };
}
