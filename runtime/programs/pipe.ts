import { writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { InputError } from "../model/errors.ts";
import { isInside } from "../model/is-inside.ts";
import { makeJobDirectory, removeFolder } from "./directory/job-paths.ts";
import { describeFile, statIfAny } from "./file-facts.ts";
import type { JobClient, JobRunner, ProgramFacts, ProgramJob } from "./job.ts";
import { Attempt, type Judgement } from "./launch/attempt.ts";
import { filesNamedBy, findDependencies } from "./observation/dependencies.ts";
import { digestScripts } from "./observation/scripts-digest.ts";
import { checkCommand, checkOptions } from "./options.ts";
import { findInstalled, findScript } from "./prepare/find-program.ts";
import { type ProgramSetting, programSettingOf } from "./program.ts";
import { resourcesOf } from "./resources.ts";

interface PipeSetting extends ProgramSetting {
  env?: Record<string, string>;
  successCodes?: number[];
  /** Called at each start, since a program may be started again. */
  onStart?(): void;
  onStderr?(bytes: Uint8Array): void;
}

const LINES_PER_WRITE = 4096;

/**
 * Gives a program lines on stdin and takes the lines of its stdout. It runs in the workflow's folder.
 * The input waits in a file under `jobsFolder`, so that a crash leaves nothing elsewhere. A halt gives nothing.
 */
export async function pipeLines(
  command: string | string[],
  lines: string[],
  setting: PipeSetting & Pick<ProgramJob, "step"> & { run: JobRunner; signal: AbortSignal; jobsFolder: string },
): Promise<(Judgement & { lines: string[]; startedAt: string }) | undefined> {
  const preparedAt = Date.now();
  const facts = await describePipe(command, setting);
  const directory = makeJobDirectory(setting.jobsFolder, "disk").path;
  const job: ProgramJob = {
    step: setting.step,
    group: "",
    facts,
    options: { stdin: join(directory, "stdin"), successCodes: setting.successCodes },
    resources: resourcesOf({}, 1),
    environment: { kind: "host" },
    directory: { kind: "existing", path: setting.baseDir },
    scriptDir: facts.scriptsDigest && setting.scriptDir,
    mentions: { words: [] },
    setting: programSettingOf(setting),
    identity: [],
    preparedAt,
  };
  const output: string[] = [];
  let attempt: Attempt;
  let startedAt = "";
  let judgement: Judgement | undefined;
  const client: JobClient = {
    reuse: async () => false,
    started(start) {
      startedAt = start.at;
      output.length = 0;
      setting.onStart?.();
      attempt = new Attempt(job, { ...job.options, onReadLine: (line) => output.push(line) }, start, setting.signal);
    },
    output(stream, bytes) {
      if (stream === "stderr") setting.onStderr?.(bytes);
      return attempt.read(stream, bytes);
    },
    async ended(outcome) {
      judgement = await attempt.judge(outcome);
      return judgement.kind === "succeeded" ? { kind: "succeeded", bytes: 0 } : { kind: "failed" };
    },
  };
  try {
    await writeFile(join(directory, "stdin"), batches(lines));
    await setting.run(job, client);
    return judgement && { ...judgement, lines: output, startedAt };
  } finally {
    await removeFolder(directory);
  }
}

/** Finds the program and the files that it uses, for an early check or a resume key. It starts nothing. */
export async function describePipe(command: string | string[], setting: PipeSetting): Promise<ProgramFacts> {
  const { env, successCodes, scriptDir, baseDir } = setting;
  const words = wordsOf(command);
  checkCommand(words);
  checkOptions({ env, successCodes });
  const [name, ...args] = words;
  const { path, contentId } = await describeFile(await findPipeProgram(name, setting));
  const isScript = scriptDir !== undefined && isInside(scriptDir, path);
  const besideWorkflow = args.filter(
    (word) => isInside(baseDir, resolve(baseDir, word)) && statIfAny(resolve(baseDir, word))?.isFile(),
  );
  const dependencies = await findDependencies(besideWorkflow, filesNamedBy(args), baseDir, setting.stamps);
  return {
    command: words,
    path,
    contentId,
    ...(isScript && { scriptsDigest: await digestScripts(path, scriptDir, { scriptDir, baseDir }) }),
    ...(dependencies.length > 0 && { dependencies }),
    env: { ...env },
  };
}

/** Spark splits at white space alone. Quotes would reach the program, and `grep -v 'a'` would drop no line. */
function wordsOf(command: string | string[]): string[] {
  if (typeof command !== "string") return command;
  if (/(["']).*\1/s.test(command)) {
    throw new InputError(
      `pipe gives its command to no shell, so the program would get the quotes in: ${command}\n` +
        'Give a list of words instead, such as ["grep", "-v", "a b"].',
    );
  }
  return command.split(/[ \t\n\r\f]+/).filter(Boolean);
}

function findPipeProgram(name: string, { scriptDir, baseDir, env }: PipeSetting): Promise<string> {
  const inScripts =
    scriptDir && isInside(scriptDir, resolve(scriptDir, name)) && statIfAny(resolve(scriptDir, name))?.isFile();
  if (inScripts) return findScript(name, scriptDir, env);
  return findInstalled(name.includes("/") ? resolve(baseDir, name) : name, env);
}

function* batches(lines: string[]): Generator<string> {
  for (let start = 0; start < lines.length; start += LINES_PER_WRITE) {
    yield `${lines.slice(start, start + LINES_PER_WRITE).join("\n")}\n`;
  }
}
