import { resolve } from "node:path";
import { FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import { isInside } from "../../model/is-inside.ts";
import { statIfAny } from "../file-facts.ts";
import type { ProgramJob } from "../job.ts";
import { filesNamedBy } from "../observation/dependencies.ts";
import { digestScripts } from "../observation/scripts-digest.ts";
import { checkCommand, type ProgramOptions } from "../options.ts";
import type { Program, ProgramSetting } from "../program.ts";
import { prepareJob } from "./prepare-job.ts";
import { prepareProgram } from "./prepare-program.ts";

/**
 * The job of `pipe` is that of a command on an empty group. But it runs in the workflow's folder, so its relative words
 * count from there, and it depends on the files that they name.
 */
export async function preparePipe(
  { command, env, successCodes }: { command: string | string[] } & Pick<ProgramOptions, "env" | "successCodes">,
  { id, name }: { id: number; name: string },
  setting: ProgramSetting,
): Promise<ProgramJob> {
  const { scriptDir, baseDir } = setting;
  const words = wordsOf(command);
  checkCommand(words);
  const [first, ...args] = words;
  const file = fileIn(scriptDir, first) ?? (first.includes("/") ? resolve(baseDir, first) : first);
  const dependsOn = [...args.flatMap((word) => fileIn(baseDir, word) ?? []), ...filesNamedBy(args)];
  const program: Program = { kind: "command", command: [file, ...args], options: { env, successCodes, dependsOn } };
  const prepared = await prepareProgram(
    program,
    { id, name, depth: 0, parts: [], notReusable: undefined },
    [],
    setting,
  );
  const { job } = await prepareJob(prepared, program, await FileGroup.of({}));
  const { path } = job.facts;
  const isScript = scriptDir !== undefined && isInside(scriptDir, path);
  const scripts = isScript && { scriptsDigest: await digestScripts(path, scriptDir, job.setting) };
  return {
    ...job,
    group: "",
    facts: { ...job.facts, command: words, ...scripts },
    directory: { kind: "existing", path: baseDir },
    scriptDir: isScript ? scriptDir : undefined,
    identity: [],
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

function fileIn(folder: string | undefined, word: string): string | undefined {
  if (folder === undefined) return undefined;
  const path = resolve(folder, word);
  return isInside(folder, path) && statIfAny(path)?.isFile() ? path : undefined;
}
