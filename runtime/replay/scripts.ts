import { existsSync, mkdirSync } from "node:fs";
import { basename, join, relative, resolve } from "node:path";
import type { Operation } from "../dataset/plan.ts";
import { isInside } from "../model/is-inside.ts";
import type { RunRecord } from "../model/records.ts";
import type { ProgramOptions } from "../programs/options.ts";
import type { CommandPlan, ProgramSetting } from "../programs/program.ts";
import { StepStopped } from "./findings.ts";
import type { Sandbox } from "./sandbox.ts";

/** Where a replay finds a run's programs. */
export interface Scripts extends ProgramSetting {
  /** Gives an operation whose paths into the project's `scriptDir` lead to the stored copies. */
  relocate(operation: Operation): Operation;
}

/** Unchanged scripts run where they stand, since a script may print its own path or read its neighbours. */
export async function restoreScripts(run: RunRecord, sandbox: Sandbox): Promise<Scripts> {
  const { scriptDir, scripts = [] } = run;
  const project = join(sandbox.workspace, "projects", run.runId);
  const baseDir = existsSync(run.baseDir) ? run.baseDir : project;
  mkdirSync(project, { recursive: true });
  let unchanged = true;
  for (const entry of scripts) unchanged &&= await sandbox.isUnchanged(join(scriptDir ?? "", entry.path), entry);
  if (scriptDir === undefined || unchanged) return inPlace({ baseDir, scriptDir });

  const inProject = isInside(run.baseDir, scriptDir);
  const copy = join(project, inProject ? relative(run.baseDir, scriptDir) : basename(scriptDir));
  for (const entry of scripts) {
    if (!(await sandbox.provide(entry, join(scriptDir, entry.path)))) {
      const message = `The script ${entry.path} has changed or is gone, and the repository has no copy of it.`;
      throw new StepStopped({ kind: "input", message });
    }
    await sandbox.contents.copyTo(entry, join(copy, entry.path));
  }
  const moved = (path: string): string => {
    const original = resolve(run.baseDir, path);
    const stored = join(copy, relative(scriptDir, original));
    return original !== run.baseDir && isInside(scriptDir, original) && existsSync(stored) ? stored : path;
  };
  return { baseDir, scriptDir: copy, relocate: (operation) => relocate(operation, moved) };
}

export function inPlace({ baseDir, scriptDir }: Pick<RunRecord, "baseDir" | "scriptDir">): Scripts {
  return { baseDir, scriptDir, relocate: (operation) => operation };
}

/** A piped program runs in the workflow's folder. Any other runs among its group, which its relative words name. */
function relocate(operation: Operation, moved: (path: string) => string): Operation {
  if (operation.kind === "pipe") {
    const { command } = operation;
    const words = typeof command === "string" ? command.split(/[ \t\n\r\f]+/).filter(Boolean) : command;
    return { ...operation, command: words.map(moved) };
  }
  if (operation.kind !== "program") return operation;
  const word = (text: string): string => text.replace(/(?<=^([\w.-]+=)?)\/.*/s, moved);
  const declared = <T extends ProgramOptions>(options: T): T => ({
    ...options,
    dependsOn: options.dependsOn?.map(moved),
  });
  const program = { ...operation.program, options: declared(operation.program.options) };
  if (program.kind === "command") program.command = program.command.map(word);
  if (program.kind === "computed") {
    const { plan } = program;
    program.plan = async (extraInfo, files): Promise<CommandPlan> => {
      const planned = await plan(extraInfo, files);
      return { ...declared(planned), command: planned.command.map(word) };
    };
  }
  return { kind: "program", program };
}
