import { posix, resolve } from "node:path";
import { describeGroup, type FileGroup, foldersOf } from "../../files/file-group.ts";
import { foldersAbove, stillEmpty } from "../../files/group-path.ts";
import { InputError } from "../../model/errors.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { type Environment, type EnvironmentChoice, openEnvironment } from "../environments/environment.ts";
import { describeFile } from "../file-facts.ts";
import { identityOf } from "../identity.ts";
import type { ProgramFacts, ProgramJob, ProgramStep } from "../job.ts";
import { declaredFiles, findDependencies } from "../observation/dependencies.ts";
import { scriptAmong } from "../observation/scripts-digest.ts";
import { checkCommand, checkOptions, isRecord, type ProgramOptions, plainOptions } from "../options.ts";
import { optionsWithProfile } from "../profile/step-profile.ts";
import { type CommandPlan, type Program, type ProgramSetting, programSettingOf } from "../program.ts";
import { resourcesOf } from "../resources.ts";
import type { ShellPlan } from "../shell/prepare-shell.ts";
import { compileTemplate } from "./command-template.ts";
import { findInGroup, findScript, namesGroupFile } from "./find-program.ts";
import { checkOutputPatterns, type Outputs, outputsFor } from "./outputs.ts";

/** A job, with what stays in the task that made it. */
export interface PreparedJob {
  job: ProgramJob;
  /** With the user's callbacks. */
  options: ProgramOptions;
  group: FileGroup;
  /** The files of `with` that the group does not have itself. */
  sharedEntries: FileEntry[];
  outputs: Outputs | undefined;
}

const HOST: EnvironmentChoice = { kind: "host" };

/** Finds the faults that need no file group to be seen, and gives the scripts that the run must keep. */
export async function checkProgram(program: Program, setting: ProgramSetting, choice = HOST): Promise<string[]> {
  const { options } = program;
  checkOptions(options);
  const environment = await openEnvironment(choice);
  for (const name of options.dependsOn ?? []) declaredFiles(name, setting.baseDir);
  await checkOutputPatterns(options.outputs);
  if (program.kind === "shell")
    return (await import("../shell/prepare-shell.ts")).checkShell(program, setting, environment);
  if (program.kind === "script") {
    const name = (await compileTemplate(program.template)).program;
    if (name !== undefined) await findScript(name, setting.scriptDir, environment.variables(options.env));
    return setting.scriptDir === undefined ? [] : [resolve(setting.scriptDir, name ?? "")];
  }
  if (program.kind === "command") {
    checkCommand(program.command);
    const [name] = program.command;
    if (!namesGroupFile(name)) await environment.locate(name, options.env);
  }
  return [];
}

/** Settles what will run for one group, and starts nothing. `shared` holds the groups given as `with`. */
export async function prepareJob(
  program: Program,
  step: ProgramStep,
  group: FileGroup,
  shared: readonly FileGroup[],
  setting: ProgramSetting,
): Promise<PreparedJob> {
  const owner = `the group "${group.name}"`;
  const preparedAt = Date.now();
  const choice = step.profile?.environment ?? HOST;
  const environment = await openEnvironment(choice);
  const { plan, shell } = await planFor(program, group, owner, setting, environment);
  const { command, ...options } = optionsWithProfile(plan, program.options, step.profile);
  checkCommand(command);
  checkOptions(options);
  if (options.stdin) options.stdin = posix.normalize(options.stdin);
  if (options.stdout) options.stdout = posix.normalize(options.stdout);
  const { entries } = describeGroup(group);
  const sharedEntries = entriesBeside(entries, shared, owner);
  checkStreams(options, entries, sharedEntries, owner);

  const [name] = command;
  const { path, contentId } =
    program.kind === "script"
      ? await describeFile(await findScript(name, setting.scriptDir, environment.variables(options.env)))
      : namesGroupFile(name)
        ? await findInGroup(name, [group, ...shared], environment.variables(options.env))
        : await environment.locate(name, options.env);
  const script = program.kind === "script" ? path : (shell?.script ?? scriptAmong(shell?.words ?? command, setting));
  const dependencies = await findDependencies(options.dependsOn ?? [], [], setting.baseDir, setting.stamps);
  const facts: ProgramFacts = {
    ...{ command, path, contentId },
    ...(dependencies.length > 0 && { dependencies }),
    ...(options.reuse === false && { notReusable: "it has reuse: false" }),
    env: { ...options.env },
  };
  const { stdin, stdout } = options;
  if (stdin || stdout) facts.redirects = { stdin, stdout };
  if (options.redirectErrorStream) facts.redirects = { ...facts.redirects, stderrToStdout: true };
  if (step.notReusable !== undefined) facts.notReusable = step.notReusable;
  const inputs = [...entries, ...sharedEntries];
  const scriptDir = script === undefined ? undefined : setting.scriptDir;
  const job: ProgramJob = {
    step: { id: step.id, name: step.name, depth: step.depth, rerun: step.rerun },
    group: group.name,
    facts,
    options: plainOptions(options),
    resources: resourcesOf(options, 1),
    environment: choice,
    directory: { kind: "private", inputs, folders: stillEmpty([group, ...shared].flatMap(foldersOf), inputs) },
    scriptDir,
    mentions: { script, words: shell?.words ?? command.slice(1) },
    setting: programSettingOf(setting),
    identity: identityOf({ step, group, shared, facts, options, environment, scriptDir, baseDir: setting.baseDir }),
    preparedAt,
  };
  return { job, options, group, sharedEntries, outputs: await outputsFor(options.outputs, group) };
}

async function planFor(
  program: Program,
  group: FileGroup,
  owner: string,
  setting: ProgramSetting,
  environment: Environment,
): Promise<{ plan: CommandPlan; shell?: ShellPlan }> {
  if (program.kind !== "shell") return { plan: await commandPlanFor(program, group, owner) };
  const shell = await (await import("../shell/prepare-shell.ts")).planShell(program, group, setting, environment);
  return { plan: { ...program.options, command: shell.command }, shell };
}

async function commandPlanFor(
  program: Exclude<Program, { kind: "shell" }>,
  group: FileGroup,
  owner: string,
): Promise<CommandPlan> {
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

/** The files of the groups given as `with` that the group does not have itself. */
function entriesBeside(own: FileEntry[], shared: readonly FileGroup[], owner: string): FileEntry[] {
  const byPath = new Map(own.map((entry) => [entry.path, { entry, holder: owner }]));
  const folders = new Map(own.flatMap((entry) => foldersAbove(entry.path).map((folder) => [folder, owner])));
  const beside: FileEntry[] = [];
  for (const group of shared) {
    for (const entry of describeGroup(group).entries) {
      const { path, contentId } = entry;
      const twin = byPath.get(path);
      if (twin?.entry.contentId === contentId) continue;
      const above = foldersAbove(path);
      const other = twin?.holder ?? folders.get(path) ?? above.flatMap((each) => byPath.get(each) ?? [])[0]?.holder;
      if (other !== undefined) {
        throw new InputError(
          `"${path}" of the group given as with clashes with a file of ${other}. Rename one of them.`,
        );
      }
      const holder = `the group "${group.name}", also given as with`;
      byPath.set(path, { entry, holder });
      for (const folder of above) folders.set(folder, holder);
      beside.push(entry);
    }
  }
  return beside;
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
