import { resolve } from "node:path";
import { stdoutBeside } from "../directory/job-paths.ts";
import type { ProgramJob } from "../job.ts";
import { type ActionSignal, inheritedEnvironment } from "../launchers/inherited-environment.ts";
import type { Launch } from "../launchers/launcher.ts";
import type { Resources } from "../resources.ts";

const DEFAULT_GRACE_MS = 1000;

/** `granted` is what the attempt holds, of its launcher's `capacity`. */
export function launchOf(
  { step, facts, options, scriptDir, directory: { kind } }: ProgramJob,
  directory: string,
  { granted, capacity }: { granted: Resources; capacity: Resources },
  action: ActionSignal,
): Launch {
  const file = resolve(directory, facts.path);
  // A program that states no need is told its cores' share.
  const memoryBytes = granted.memoryBytes || (capacity.memoryBytes * granted.cpus) / capacity.cpus;
  return {
    file,
    // An installed program may act on the name by which it is called; a script finds its siblings by its path.
    argv0: scriptDir && file.startsWith(scriptDir) ? file : facts.command[0],
    args: facts.command.slice(1),
    cwd: directory,
    own: kind === "private" ? directory : undefined,
    env: {
      ...inheritedEnvironment(action),
      PWD: directory,
      RASTRO_SCRIPT_DIR: scriptDir,
      RASTRO_CPUS: String(granted.cpus),
      RASTRO_MEMORY_MB: Number.isFinite(memoryBytes) ? String(Math.ceil(memoryBytes / 2 ** 20)) : undefined,
      ...facts.env,
    },
    stdin: options.stdin && resolve(directory, options.stdin),
    stdout: options.stdout && stdoutBeside(directory),
    stderrToStdout: options.redirectErrorStream ?? false,
    timeoutMs: options.timeoutMs,
    graceMs: options.graceMs ?? DEFAULT_GRACE_MS,
    successCodes: options.successCodes,
    resources: granted,
    name: step.name,
    slurm: options.slurm,
  };
}
