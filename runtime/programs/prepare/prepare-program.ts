/** What is done once for all the jobs of a step: its options are settled, its templates compiled and its programs found. */
import { posix, resolve } from "node:path";
import type { FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import type { IdentityPart, InputFile } from "../../model/records.ts";
import { type Environment, type EnvironmentChoice, openEnvironment } from "../environments/environment.ts";
import { describeFile } from "../file-facts.ts";
import { optionParts, sharedParts } from "../identity.ts";
import type { ProgramStep } from "../job.ts";
import { declaredFiles } from "../observation/dependencies.ts";
import {
  checkCommand,
  checkOptions,
  isRecord,
  type PlainOptions,
  type ProgramOptions,
  plainOptions,
} from "../options.ts";
import { optionsWithProfile } from "../profile/step-profile.ts";
import { type Program, type ProgramSetting, programSettingOf } from "../program.ts";
import { compileTemplate } from "./command-template.ts";
import { findScript, namesGroupFile } from "./find-program.ts";
import type { Outputs } from "./outputs.ts";

export interface PreparedProgram {
  step: ProgramStep;
  /** The groups that were given as `with`. */
  shared: readonly FileGroup[];
  sharedParts: IdentityPart[];
  setting: ProgramSetting;
  choice: EnvironmentChoice;
  environment: Environment;
  /** In milliseconds since 1970. No file was looked at before. */
  preparedAt: number;
  /** `program` is the asking task's own copy of the step's, so that the job gets that task's functions. */
  commandFor(group: FileGroup, program: Program): Promise<GroupCommand>;
  /** The script or the installed program that a command names. Each name is looked for once. */
  find(name: string, env: ProgramOptions["env"]): Promise<InputFile>;
}

/** What is to run on one group. */
export interface GroupCommand extends SettledOptions {
  command: string[];
  /** For a shell script: the first file of `scriptDir` that it names, and the words that may name files. */
  shell?: { script: string | undefined; words: string[] };
}

interface SettledOptions {
  options: ProgramOptions;
  plain: PlainOptions;
  optionParts: IdentityPart[];
  outputsFor: ((group: FileGroup) => Outputs) | undefined;
}

type Common = Omit<PreparedProgram, "commandFor">;

const HOST: EnvironmentChoice = { kind: "host" };

export async function prepareProgram(
  program: Program,
  step: ProgramStep,
  shared: readonly FileGroup[],
  given: ProgramSetting,
): Promise<PreparedProgram> {
  const preparedAt = Date.now();
  const setting = programSettingOf(given);
  const choice = step.profile?.environment ?? HOST;
  const environment = await openEnvironment(choice);
  const found = new Map<string, Promise<InputFile>>();
  const search = async (name: string, env: ProgramOptions["env"]): Promise<InputFile> =>
    program.kind === "script"
      ? describeFile(await findScript(name, setting.scriptDir, environment.variables(env)))
      : environment.locate(name, env);
  const find: PreparedProgram["find"] = (name, env) => {
    const key = JSON.stringify([name, env?.PATH]);
    const file = found.get(key) ?? search(name, env);
    found.set(key, file);
    return file;
  };
  const prepared = { step, shared, sharedParts: sharedParts(shared), setting, choice, environment, preparedAt, find };
  if (program.kind === "computed") return { ...prepared, commandFor: (group, own) => computed(own, group, prepared) };

  const settled = await settle(program.options, program.options, prepared);
  const callbacks = Object.keys(settled.options).filter((name) => !(name in settled.plain));
  const fill = await compileCommand(program, prepared);
  const commandFor: PreparedProgram["commandFor"] = async (group, own) => {
    const functions = Object.fromEntries(Object.entries(own.options).filter(([name]) => callbacks.includes(name)));
    return { ...settled, options: { ...settled.options, ...functions }, ...(await fill(group)) };
  };
  return { ...prepared, commandFor };
}

/** Finds the faults that need no file group to be seen, and gives the scripts that the run must keep. */
export async function checkProgram(program: Program, setting: ProgramSetting, choice = HOST): Promise<string[]> {
  const { options } = program;
  checkOptions(options);
  const environment = await openEnvironment(choice);
  for (const name of options.dependsOn ?? []) declaredFiles(name, setting.baseDir);
  for (const glob of options.outputs ?? []) await (await import("./path-patterns.ts")).checkPattern(glob);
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

async function compileCommand(
  program: Exclude<Program, { kind: "computed" }>,
  { setting, environment, find }: Common,
): Promise<(group: FileGroup) => Promise<Pick<GroupCommand, "command" | "shell">>> {
  if (program.kind === "command") return async () => ({ command: program.command });
  if (program.kind === "shell") {
    const { prepareShell } = await import("../shell/prepare-shell.ts");
    return prepareShell(program, setting, { variables: environment.variables, locate: find });
  }
  const template = await compileTemplate(program.template);
  return async ({ name, extraInfo }) => ({ command: template.fill(extraInfo, `the group "${name}"`) });
}

/** The function of `runCommand` gives each group its own options, so they are settled for each. */
async function computed(program: Program, group: FileGroup, prepared: Common): Promise<GroupCommand> {
  const plan = program.kind === "computed" ? await program.plan(group.extraInfo, group.files) : undefined;
  if (!isRecord(plan)) {
    throw new InputError(
      `The function given to runCommand must return { command: [...] }, and did not for the group "${group.name}".`,
    );
  }
  const { options } = program;
  const { command, ...own } = plan;
  checkOptions(own);
  const merged = {
    ...options,
    ...Object.fromEntries(Object.entries(own).filter(([, value]) => value !== undefined)),
    env: { ...options.env, ...own.env },
    dependsOn: [...(options.dependsOn ?? []), ...(own.dependsOn ?? [])],
  };
  return { command, ...(await settle(merged, options, prepared)) };
}

async function settle(
  given: ProgramOptions,
  ofStep: ProgramOptions,
  { step, environment }: Common,
): Promise<SettledOptions> {
  const options = { ...optionsWithProfile(given, ofStep, step.profile) };
  checkOptions(options);
  if (options.stdin) options.stdin = posix.normalize(options.stdin);
  if (options.stdout) options.stdout = posix.normalize(options.stdout);
  const outputsFor = options.outputs && (await (await import("./outputs.ts")).compileOutputs(options.outputs));
  return { options, plain: plainOptions(options), optionParts: optionParts(options, environment), outputsFor };
}
