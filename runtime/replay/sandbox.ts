import { existsSync, mkdirSync, mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, relative, resolve } from "node:path";
import type { Operation } from "../dataset/plan.ts";
import { jobsFolderOf } from "../engine/stage.ts";
import { Contents } from "../files/contents.ts";
import { Originals } from "../files/originals.ts";
import type { FileEntry } from "../model/file-entry.ts";
import { isInside } from "../model/is-inside.ts";
import { getOrInsert } from "../model/maps.ts";
import type { RunRecord } from "../model/records.ts";
import type { ProgramOptions } from "../programs/options.ts";
import type { CommandPlan, ProgramSetting } from "../programs/program.ts";
import { openQueue } from "../programs/queue/open-queue.ts";
import type { ProgramQueue } from "../programs/queue/program-queue.ts";
import { removeWorkspace } from "../provenance/workspaces.ts";
import { hasContent } from "../versions/blobs.ts";
import { StepStopped } from "./findings.ts";
import { scriptsAreUnchanged } from "./restoring.ts";

/** The scratch folder of one replay. Files are read from the repository, and nothing is written to it. */
export class Sandbox {
  readonly workspace = mkdtempSync(join(tmpdir(), "rastro-replay-"));
  readonly contents: Contents;
  readonly cancel: AbortSignal;
  readonly queue: ProgramQueue;
  private readonly repository: string;
  private readonly originals = new Originals();
  private readonly scripts = new Map<string, Promise<Scripts>>();

  constructor(repository: string, cancel: AbortSignal = new AbortController().signal) {
    this.cancel = cancel;
    this.repository = repository;
    this.contents = new Contents({ workspace: this.workspace, repository, readOnly: true });
    this.queue = openQueue({ jobsFolder: jobsFolderOf(this) }, this.contents);
  }

  /** Makes a recorded file readable, from the repository or else from an unchanged original. False if it cannot. */
  async provide(entry: FileEntry, original: string | undefined): Promise<boolean> {
    if (entry.external === undefined && hasContent(this.repository, entry.contentId)) return true;
    if (original === undefined || !(await this.originals.isUnchanged(original, entry))) return false;
    if (entry.external === undefined) await this.contents.importFile(original, { move: false });
    return true;
  }

  scriptsOf(run: RunRecord): Promise<Scripts> {
    return getOrInsert(this.scripts, run.runId, () => restoreScripts(run, this));
  }

  async close(): Promise<void> {
    await this.queue.close();
    await removeWorkspace(this.workspace);
  }
}

/** Where a replay finds a run's programs. */
export interface Scripts extends ProgramSetting {
  /** Gives an operation whose paths into the project's `scriptDir` lead to the stored copies. */
  relocate(operation: Operation): Operation;
}

/** Unchanged scripts run where they stand, since a script may print its own path or read its neighbours. */
async function restoreScripts(run: RunRecord, sandbox: Sandbox): Promise<Scripts> {
  const { scriptDir, scripts = [] } = run;
  const project = join(sandbox.workspace, "projects", run.runId);
  const baseDir = existsSync(run.baseDir) ? run.baseDir : project;
  mkdirSync(project, { recursive: true });
  if (scriptDir === undefined || (await scriptsAreUnchanged(run))) return inPlace({ baseDir, scriptDir });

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

/**
 * A piped program runs in the workflow's folder, so any word may be a path there. Any other program runs among the files
 * of its group, so only its absolute paths can lead to a script.
 */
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
