/** What a shell script takes from outside its group, as far as its text tells. */
import { resolve } from "node:path";
import type { FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import { isInside } from "../../model/is-inside.ts";
import type { Environment } from "../environments/environment.ts";
import { statIfAny } from "../file-facts.ts";
import { filesUnder } from "../observation/dependencies.ts";
import { isCode } from "../observation/scripts-digest.ts";
import { findScript } from "../prepare/find-program.ts";
import type { Program, ProgramSetting } from "../program.ts";
import type { Mentions } from "./mentions.ts";
import { compileShell } from "./shell-template.ts";

type Shell = Program & { kind: "shell" };

interface ShellPlan {
  command: string[];
  shell: {
    /** The first file of `scriptDir` that it names. */
    script: string | undefined;
    /** What stands for a command's arguments when its files are guessed: its words, and the paths of its programs. */
    words: string[];
  };
}

const IN_SCRIPT_DIR = /\$\{?RASTRO_SCRIPT_DIR\}?(?:\/(.*))?/s;

/** Finds the faults that need no file group to be seen, and gives the scripts that it may call. */
export async function checkShell(
  { template, options }: Shell,
  { scriptDir }: ProgramSetting,
  environment: Environment,
): Promise<string[]> {
  const { mentions } = await compileShell(template);
  // Tags choose the text, so any word may turn out to be a command.
  if (mentions === undefined) {
    return scriptsOf({ programs: template.match(/[\w.+-]+/g) ?? [], words: template.split(/[\s"']+/) }, scriptDir);
  }
  const variables = environment.variables(options.env);
  const missing: string[] = [];
  for (const name of mentions.programs) {
    if (isScript(name, scriptDir)) await findScript(name, scriptDir, variables);
    else if (mentions.needsAll && variables !== null && !(`BASH_FUNC_${name}%%` in process.env)) {
      await environment.locate(name, options.env).catch((error: Error) => missing.push(error.message));
    }
  }
  if (missing.length > 0) throw new InputError(missing.join("\n"));
  return scriptsOf(mentions, scriptDir);
}

/** Gives the function that fills the script in for a group. */
export async function prepareShell(
  { template, options }: Shell,
  { scriptDir }: ProgramSetting,
  environment: Pick<Environment, "variables" | "locate">,
): Promise<(group: FileGroup) => Promise<ShellPlan>> {
  const compiled = await compileShell(template);
  const isOnThisMachine = environment.variables(options.env) !== null;
  const known = new Map<string, boolean>();
  const isOwn = (name: string): boolean => {
    if (!known.has(name)) known.set(name, isScript(name, scriptDir));
    return known.get(name) === true;
  };
  return async ({ name, extraInfo }) => {
    const { command, mentions } = compiled.fill(extraInfo, `the group "${name}"`, isOwn);
    const [script, ...others] = scriptsOf({ ...mentions, programs: mentions.programs.filter(isOwn) }, scriptDir);
    const words = [...mentions.words, ...others];
    for (const program of isOnThisMachine ? mentions.programs.filter((each) => !isOwn(each)) : []) {
      const found = await environment.locate(program, options.env).catch(() => undefined);
      if (found) words.push(found.path);
    }
    return { command, shell: { script, words } };
  };
}

/** A script of `scriptDir` is called by its name, and comes before an installed program of that name. */
function isScript(name: string, scriptDir: string | undefined): boolean {
  const path = scriptDir === undefined ? undefined : resolve(scriptDir, name);
  return path !== undefined && statIfAny(path)?.isFile() === true && isCode(path);
}

/** The files of `scriptDir` that it names. If it names only the folder, one of them stands for all. */
function scriptsOf({ programs, words }: Pick<Mentions, "programs" | "words">, scriptDir: string | undefined): string[] {
  if (scriptDir === undefined) return [];
  const inFolder = words.flatMap((word) => IN_SCRIPT_DIR.exec(word)?.slice(1) ?? []);
  const named = [...programs.filter((name) => isScript(name, scriptDir)), ...inFolder]
    .map((name = "") => resolve(scriptDir, name))
    .filter((path) => isInside(scriptDir, path) && statIfAny(path)?.isFile());
  if (named.length > 0 || inFolder.length === 0) return named;
  const all = filesUnder(scriptDir);
  return [all.find(isCode) ?? all[0]].filter((path) => path !== undefined);
}
