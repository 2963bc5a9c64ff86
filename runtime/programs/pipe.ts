import { mkdtemp, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import type { ProgramRecord } from "../model/records.ts";
import { checkCommand, checkOptions } from "./check-options.ts";
import { filesNamedBy, findDependencies, isInside } from "./dependencies.ts";
import { makeTaskDirectory, removeFolder } from "./directory/task-directories.ts";
import { describeFile, statIfAny } from "./file-facts.ts";
import { findInstalled, findScript } from "./find-program.ts";
import { type Failure, type ProgramFacts, runProcess, unstartedRecord } from "./run-process.ts";
import { digestScripts } from "./scripts-digest.ts";

interface PipeSetting {
  env?: Record<string, string>;
  scriptDir?: string;
  baseDir: string;
}

const LINES_PER_WRITE = 4096;

/**
 * Gives a program lines on stdin and takes the lines of its stdout. It runs in the workflow's folder.
 * The input waits in a file, under `staging` if that is given, so that a crash leaves nothing elsewhere.
 */
export async function pipeLines(
  command: string | string[],
  lines: string[],
  options: PipeSetting & { signal: AbortSignal; staging?: string },
): Promise<{ kind: "succeeded"; lines: string[]; record: ProgramRecord } | Failure> {
  let facts: ProgramFacts = { command: wordsOf(command), path: "", contentId: "", env: { ...options.env } };
  let directory: string | undefined;
  try {
    facts = await describePipe(command, options);
    const { staging, baseDir, signal } = options;
    directory = staging ? makeTaskDirectory(staging, "disk").path : await mkdtemp(join(tmpdir(), "rastro-pipe-"));
    const stdin = join(directory, "stdin");
    await writeFile(stdin, batches(lines));
    const output: string[] = [];
    const scriptDir = facts.scriptsDigest && options.scriptDir;
    const argv0 = scriptDir ? facts.path : facts.command[0];
    const place = { file: facts.path, argv0, cwd: baseDir, stdin, scriptDir };
    const result = await runProcess(facts, place, { onReadLine: (line) => output.push(line) }, signal);
    return result.kind === "failed" ? result : { ...result, lines: output };
  } catch (error) {
    return { kind: "failed", error, record: unstartedRecord(facts) };
  } finally {
    if (directory) await removeFolder(directory);
  }
}

/** Finds the program and the files that it uses, for an early check or a resume key. It starts nothing. */
export async function describePipe(command: string | string[], setting: PipeSetting): Promise<ProgramFacts> {
  const { env, scriptDir, baseDir } = setting;
  const words = wordsOf(command);
  checkCommand(words);
  checkOptions({ env });
  const [name, ...args] = words;
  const { path, contentId } = await describeFile(await findPipeProgram(name, setting));
  const isScript = scriptDir !== undefined && isInside(scriptDir, path);
  const besideWorkflow = args.filter(
    (word) => isInside(baseDir, resolve(baseDir, word)) && statIfAny(resolve(baseDir, word))?.isFile(),
  );
  const dependencies = await findDependencies(besideWorkflow, filesNamedBy(args), baseDir);
  return {
    command: words,
    path,
    contentId,
    ...(isScript && { scriptsDigest: await digestScripts(path, scriptDir, { scriptDir, baseDir }) }),
    ...(dependencies.length > 0 && { dependencies }),
    env: { ...env },
  };
}

/** Spark splits at white space alone, and knows no quotes. */
function wordsOf(command: string | string[]): string[] {
  return typeof command === "string" ? command.split(/[ \t\n\r\f]+/).filter(Boolean) : command;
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
