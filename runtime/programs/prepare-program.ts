import { isAbsolute, posix, relative, resolve } from "node:path";
import { describeGroup, type FileGroup } from "../files/file-group.ts";
import { InputError } from "../model/errors.ts";
import type { FileEntry } from "../model/file-entry.ts";
import type { Json } from "../model/records.ts";
import { checkCommand, checkOptions, isRecord } from "./check-options.ts";
import { compileTemplate } from "./command-template.ts";
import { declaredFiles, fileNamedBy, filesNamedBy, findDependencies, isInside, unseenFolder } from "./dependencies.ts";
import { describeFile } from "./file-facts.ts";
import { findInGroup, findInstalled, findScript, namesGroupFile } from "./find-program.ts";
import { neighboursOf } from "./neighbours.ts";
import type { CommandPlan, Program, ProgramOptions, ProgramSetting } from "./program.ts";
import type { ProgramFacts } from "./run-process.ts";
import { digestScripts } from "./scripts-digest.ts";

/** A program made ready for one file group. */
export interface Invocation {
  /** As the user would write it. */
  command: string[];
  cpus: number;
  retries: number;
  reuse: boolean;
  /** It holds the arguments and `env` as they are, secrets too: store its digest, never the value. */
  identity: ProgramIdentity;
  facts: ProgramFacts;
  options: ProgramOptions;
  group: FileGroup;
  shared: FileGroup | undefined;
  /** The entries of `shared` that the group does not have itself. */
  sharedEntries: FileEntry[];
  /** Set when `scriptsDigest` is, so that no program is told of files that its identity does not cover. */
  scriptDir: string | undefined;
  /** The same for all the tasks of a step. */
  family: string;
}

/** All that can change a task's outcome, but for its input groups and the values that its functions capture. */
export type ProgramIdentity = {
  command: Json[];
  programContentId: string;
  scriptsDigest: string | null;
  dependencies: { path: string; contentId: string }[];
  env: [string, string][];
  stdin: string | null;
  stdout: string | null;
  redirectErrorStream: boolean;
  successCodes: number[];
  encoding: string | null;
  filterFiles: string | null;
  extraInfo: string | null;
};

/** Finds the faults that need no file group to be seen. */
export async function checkProgram(program: Program, setting: ProgramSetting): Promise<void> {
  const { options } = program;
  checkOptions(options);
  for (const name of options.dependsOn ?? []) declaredFiles(name, setting.baseDir);
  if (program.kind === "script") {
    const name = (await compileTemplate(program.template)).program;
    if (name !== undefined) await findScript(name, setting.scriptDir, options.env);
  } else if (program.kind === "command") {
    checkCommand(program.command);
    if (!namesGroupFile(program.command[0])) await findInstalled(program.command[0], options.env);
  }
}

/** Settles what will run for one group, and starts nothing. */
export async function prepareProgram(
  program: Program,
  group: FileGroup,
  shared: FileGroup | undefined,
  setting: ProgramSetting,
): Promise<Invocation> {
  const owner = `the group "${group.name}"`;
  const { command, ...options } = await planFor(program, group, owner);
  checkCommand(command);
  checkOptions(options);
  if (options.stdin) options.stdin = posix.normalize(options.stdin);
  if (options.stdout) options.stdout = posix.normalize(options.stdout);
  const { entries } = describeGroup(group);
  const sharedEntries = shared ? entriesBeside(entries, describeGroup(shared).entries, owner) : [];
  checkStreams(options, entries, sharedEntries, owner);

  const [name, ...args] = command;
  const { path, contentId } =
    program.kind === "script"
      ? await describeFile(await findScript(name, setting.scriptDir, options.env))
      : namesGroupFile(name)
        ? await findInGroup(name, shared ? [group, shared] : [group], options.env)
        : await describeFile(await findInstalled(name, options.env));
  const script = program.kind === "script" ? path : scriptAmong(command, setting);
  const scriptDir = script === undefined ? undefined : setting.scriptDir;
  const scriptsDigest = script && scriptDir && (await digestScripts(script, scriptDir, setting));
  const { dependsOn = [] } = options;
  const named = filesNamedBy(args);
  const neighbours = await neighboursOf(isAbsolute(path) ? [path, ...named] : named, scriptDir);
  const dependencies = await findDependencies(dependsOn, [...named, ...neighbours], setting.baseDir);
  const whollyDigested = scriptDir === undefined || isInside(scriptDir, setting.baseDir) ? [] : [scriptDir];
  const folder = unseenFolder(args, [...dependsOn.map((each) => resolve(setting.baseDir, each)), ...whollyDigested]);
  const notReusable =
    options.reuse === false
      ? "it has reuse: false"
      : folder && `it is given the folder ${folder}, which dependsOn does not name`;
  const facts: ProgramFacts = {
    command,
    path,
    contentId,
    ...(scriptsDigest && { scriptsDigest }),
    ...(dependencies.length > 0 && { dependencies }),
    ...(notReusable && { notReusable }),
    env: { ...options.env },
  };
  const { cpus = 1, retries = 0 } = options;
  const reuse = notReusable === undefined;
  const identity = identityOf(facts, options, setting.baseDir);
  const family =
    program.kind === "script" ? program.template : String(program.kind === "command" ? command : program.plan);
  return { command, cpus, retries, reuse, identity, facts, options, group, shared, sharedEntries, scriptDir, family };
}

async function planFor(program: Program, group: FileGroup, owner: string): Promise<CommandPlan> {
  const { options } = program;
  if (program.kind === "command") return { ...options, command: program.command };
  if (program.kind === "script") {
    return { ...options, command: (await compileTemplate(program.template)).fill(group.extraInfo, owner) };
  }
  const plan = await program.plan(group.extraInfo, group.files);
  if (!isRecord(plan)) {
    throw new InputError(`The function given to runCommand must return { command: [...] }, and did not for ${owner}.`);
  }
  const { command, ...own } = plan;
  checkOptions(own);
  return {
    ...options,
    ...Object.fromEntries(Object.entries(own).filter(([, value]) => value !== undefined)),
    command,
    env: { ...options.env, ...own.env },
    dependsOn: [...(options.dependsOn ?? []), ...(own.dependsOn ?? [])],
  };
}

function entriesBeside(own: FileEntry[], shared: FileEntry[], owner: string): FileEntry[] {
  const byPath = new Map(own.map((entry) => [entry.path, entry]));
  const folders = new Set(own.flatMap((entry) => foldersOf(entry.path)));
  return shared.filter(({ path, contentId }) => {
    const twin = byPath.get(path);
    const blocked = folders.has(path) || foldersOf(path).some((folder) => byPath.has(folder));
    if (blocked || (twin && twin.contentId !== contentId)) {
      throw new InputError(`"${path}" of the group given as with clashes with a file of ${owner}. Rename one of them.`);
    }
    return !twin;
  });
}

function checkStreams({ stdin, stdout }: ProgramOptions, own: FileEntry[], shared: FileEntry[], owner: string): void {
  const paths = [...own, ...shared].map((entry) => entry.path);
  if (stdin && !paths.includes(stdin)) {
    const held = paths.slice(0, 10).join(", ") + (paths.length > 10 ? ", ..." : "");
    throw new InputError(`The option stdin names "${stdin}", which is not in ${owner}. It has: ${held || "no files"}.`);
  }
  if (!stdout) return;
  const clash =
    shared.find((entry) => entry.path === stdout)?.path ??
    paths.find((path) => path.startsWith(`${stdout}/`) || stdout.startsWith(`${path}/`));
  if (clash) throw new InputError(`The option stdout, "${stdout}", clashes with "${clash}" in ${owner}. Rename it.`);
}

/** The first word that names a file of `scriptDir`, as in `python3 /project/scripts/fit.py`. */
function scriptAmong(words: string[], { scriptDir }: ProgramSetting): string | undefined {
  if (scriptDir === undefined) return undefined;
  return words.map(fileNamedBy).find((path) => path !== undefined && isInside(scriptDir, path));
}

function identityOf(facts: ProgramFacts, options: ProgramOptions, baseDir: string): ProgramIdentity {
  // The project's files are known by their content, so their folder may move.
  const portable = (path: string) => (isInside(baseDir, path) ? relative(baseDir, path) : path);
  return {
    command: facts.command.map((word) => {
      const path = fileNamedBy(word);
      if (path === undefined || !isInside(baseDir, path)) return word;
      return { before: word.slice(0, -path.length), projectFile: portable(path) };
    }),
    programContentId: facts.contentId,
    scriptsDigest: facts.scriptsDigest ?? null,
    dependencies: (facts.dependencies ?? [])
      .map(({ path, contentId }) => ({ path: portable(path), contentId }))
      .sort((a, b) => (a.path < b.path ? -1 : 1)),
    env: Object.entries(facts.env).sort(([a], [b]) => (a < b ? -1 : 1)),
    stdin: options.stdin ?? null,
    stdout: options.stdout ?? null,
    redirectErrorStream: options.redirectErrorStream ?? false,
    successCodes: [...new Set(options.successCodes ?? [0])].sort((a, b) => a - b),
    encoding: options.encoding ?? null,
    filterFiles: options.filterFiles?.toString() ?? null,
    extraInfo: options.extraInfo?.toString() ?? null,
  };
}

function foldersOf(path: string): string[] {
  return [...path.matchAll(/\//g)].map((slash) => path.slice(0, slash.index));
}
