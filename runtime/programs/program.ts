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
}
