import { availableParallelism, totalmem } from "node:os";
import { isAbsolute, join } from "node:path";
import { MASK } from "../../engine/secrets.ts";
import type { ProgramRecord, RunRecord } from "../../model/records.ts";
import { isSecretVariable } from "../../model/secrets.ts";
import { openEnvironment } from "../../programs/environments/environment.ts";
import { describeFile } from "../../programs/file-facts.ts";
import type { Launch } from "../../programs/launchers/launcher.ts";
import { findTool } from "../../programs/prepare/find-program.ts";
import type { FoundTask } from "../../query/find-task.ts";
import type { Readers } from "../../query/readers.ts";
import { hasContent } from "../../versions/blobs.ts";
import { scriptsAreUnchanged } from "../restoring.ts";
import { SCRIPTS_FOLDER } from "./command-script.ts";

interface Setting {
  dir: string;
  /** The folder of the task's files, relative to `dir`. */
  work: string;
  /** Gets what is not as the task had it. */
  notes: string[];
  signal: AbortSignal | undefined;
}

/** How a task's program was started. `env` holds only what Rastro added, and the streams are paths in the group. */
export async function recordedLaunch(
  readers: Readers,
  run: RunRecord,
  { step, task }: FoundTask,
  setting: Setting,
): Promise<Launch> {
  const { notes, signal } = setting;
  const program = task.program as ProgramRecord;
  const { command, path, redirects = {}, resources = { cpus: 1, memoryBytes: 0 } } = program;
  if (program.parts === undefined)
    notes.push("An earlier Rastro ran it, and did not record the options stdin and stdout.");
  const words = [path, ...command, ...Object.values(program.env)].join(" ");
  const usesScripts =
    run.scriptDir !== undefined && [`${run.scriptDir}/`, "RASTRO_SCRIPT_DIR"].some((sign) => words.includes(sign));
  const scriptDir = usesScripts ? await scriptsOf(readers, run, setting) : undefined;
  const moved = (word: string): string =>
    scriptDir ? word.replaceAll(`${run.scriptDir}/`, () => `${scriptDir}/`) : word;
  const now = isAbsolute(path) ? await describeFile(moved(path)).catch(() => undefined) : program;
  if (now?.contentId !== program.contentId) notes.push(`${path} ${now ? "has changed since" : "is gone"}.`);
  const isOnPath = step.environment === undefined && (now === undefined || findTool(command[0]) === path);
  // A program that stated no need was told its cores' share of the machine.
  const share = totalmem() * Math.min(1, resources.cpus / availableParallelism());
  const memory = String(Math.ceil((resources.memoryBytes || share) / 2 ** 20));
  const launch: Launch = {
    ...redirects,
    file: isAbsolute(path) && !isOnPath ? moved(path) : command[0],
    argv0: command[0],
    args: command.slice(1).map(moved),
    cwd: join(setting.dir, setting.work),
    env: {
      RASTRO_SCRIPT_DIR: scriptDir,
      RASTRO_CPUS: String(resources.cpus),
      RASTRO_MEMORY_MB: memory,
      ...program.env,
    },
    stderrToStdout: redirects.stderrToStdout ?? false,
    graceMs: 0,
    resources,
  };
  if (step.environment === undefined) return launch;
  const { restoreEnvironment } = await import("../../programs/environments/prepare.ts");
  const building = { signal: signal ?? new AbortController().signal, onNotice: (text: string) => notes.push(text) };
  const { choice } = await restoreEnvironment(step.environment, run.baseDir, building);
  const wrapped = (await openEnvironment(choice)).wrap(launch, { facts: program, options: {}, scriptDir });
  const added = Object.entries(wrapped.env).filter(([name, value]) => value !== process.env[name]);
  const masked = added.map(([name, value]) => [name, isSecretVariable(name, value) ? MASK : value]);
  return { ...wrapped, env: Object.fromEntries(masked) };
}

/** Unchanged scripts run where they stand, so that an edit can be tried at once. Otherwise their stored copies do. */
async function scriptsOf({ repository, contents }: Readers, run: RunRecord, { dir, notes }: Setting): Promise<string> {
  const { scriptDir = "/", scripts = [] } = run;
  if ((await scriptsAreUnchanged(run)) || !scripts.every(({ contentId }) => hasContent(repository, contentId)))
    return scriptDir;
  for (const entry of scripts) await contents.copyTo(entry, join(dir, SCRIPTS_FOLDER, entry.path));
  notes.push(
    `The files of ${scriptDir} have changed since, so the recorded ones are in ${SCRIPTS_FOLDER}, and those run.`,
  );
  return join(dir, SCRIPTS_FOLDER);
}
