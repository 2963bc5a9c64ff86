import { accessSync, constants } from "node:fs";
import { open } from "node:fs/promises";
import { basename, delimiter, isAbsolute, join, posix, resolve } from "node:path";
import { describeGroup, type FileGroup } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { isInside } from "../../model/is-inside.ts";
import { perVersion, statIfAny } from "../file-facts.ts";
import type { ProgramOptions } from "../options.ts";

/** Linux reads no more of a "#!" line. */
const HEAD_BYTES = 256;

/** Null for a program that runs in a container, whose interpreters are not this machine's. */
export type Env = ProgramOptions["env"] | null;

/** The file of a program in `scriptDir`. */
export async function findScript(name: string, scriptDir: string | undefined, env: Env): Promise<string> {
  if (scriptDir === undefined) {
    throw new InputError(
      `The script "${name}" needs a scriptDir. Set it in defineWorkflow or createContext, or use runCommand for an installed program.`,
    );
  }
  const path = resolve(scriptDir, name);
  if (!isInside(scriptDir, path)) {
    throw new InputError(`The script "${name}" is outside scriptDir (${scriptDir}). Move it there, or use runCommand.`);
  }
  if (!statIfAny(path)) {
    const cause = statIfAny(scriptDir)
      ? `in scriptDir (${scriptDir})`
      : `since scriptDir (${scriptDir}) does not exist`;
    const hint = searchPath(name, env) ? " For the installed program of that name, use runCommand." : "";
    throw new InputError(`The script "${name}" was not found ${cause}.${hint}`);
  }
  return checkRunnable(path, env);
}

/** The file of a program that is named by an absolute path, or found on PATH. */
export async function findInstalled(name: string, env: Env): Promise<string> {
  if (isAbsolute(name)) {
    if (!statIfAny(name)) throw new InputError(`The program "${name}" was not found. Correct the path, or install it.`);
    return checkRunnable(name, env);
  }
  const path = searchPath(name, env);
  if (path) return checkRunnable(path, env);
  const hint = /\s/.test(name)
    ? "Give each argument as its own item of the list."
    : "Install it, or give its full path.";
  throw new InputError(`The program "${name}" was not found on PATH (${pathFolders(env).join(delimiter)}). ${hint}`);
}

/** As in a shell, a relative name with a slash is a file of the working directory, which holds the group. */
export function namesGroupFile(name: string): boolean {
  return name.includes("/") && !isAbsolute(name);
}

export async function findInGroup(name: string, groups: FileGroup[], env: Env): Promise<FileEntry> {
  for (const group of groups) {
    const entry = describeGroup(group).entries.find(({ path }) => path === posix.normalize(name));
    if (!entry) continue;
    const program = `"${name}" in the group "${group.name}"`;
    if ((entry.mode & 0o100) === 0) throw notExecutable(program);
    for await (const chunk of group.file(entry.path).stream()) {
      checkHead(program, Buffer.from(chunk).subarray(0, HEAD_BYTES), env);
      break;
    }
    return entry;
  }
  throw new InputError(
    `The program "${name}" was not found in the group "${groups[0].name}". For a script of the project, use runScientificApplication or an absolute path.`,
  );
}

async function checkRunnable(path: string, env: Env): Promise<string> {
  if (!statIfAny(path)?.isFile()) throw new InputError(`The program ${path} is not a file. Name the program itself.`);
  if (!permits(path, constants.X_OK)) throw notExecutable(path);
  if (!permits(path, constants.R_OK)) {
    throw new InputError(`The program ${path} cannot be read, so its content cannot be recorded. Run chmod +r on it.`);
  }
  checkHead(path, await headOf(path), env);
  return path;
}

/** The system reports each of these faults as "file not found", and names the script. */
function checkHead(program: string, head: Buffer, env: Env): void {
  if (head.includes(0)) return;
  const [line] = head.toString().split("\n");
  if (line.endsWith("\r")) {
    throw new InputError(`The script ${program} has Windows (CRLF) line ends. Save it with LF, or run dos2unix on it.`);
  }
  if (line.startsWith("\uFEFF#!")) {
    throw new InputError(`The script ${program} has a byte order mark before "#!". Save it as UTF-8 without a BOM.`);
  }
  if (env === null) return;
  const [, interpreter, argument] = /^#!\s*(\/\S+)(?:\s+(\w[\w.+-]*)\s*$)?/.exec(line) ?? [];
  const missing = (what: string) =>
    new InputError(
      `The script ${program} needs the interpreter ${what}. Install it, or change the script's first line.`,
    );
  if (interpreter && !statIfAny(interpreter)) throw missing(`${interpreter}, which was not found`);
  if (argument && basename(interpreter) === "env" && !searchPath(argument, env)) {
    throw missing(`"${argument}", which was not found on PATH`);
  }
}

const headOf = perVersion(async (path) => {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
});

/** Where no file of the name may run, the first that may not, so that the error gives the true cause. */
function searchPath(name: string, env: Env): string | undefined {
  let barred: string | undefined;
  for (const folder of pathFolders(env)) {
    const path = join(folder, name);
    if (!statIfAny(path)?.isFile()) continue;
    if (permits(path, constants.X_OK)) return path;
    barred ??= path;
  }
  return barred;
}

/** The first of the named helper programs that is on PATH. */
export function findTool(...names: string[]): string | undefined {
  return names.map((name) => searchPath(name, undefined)).find((path) => path && permits(path, constants.X_OK));
}

export function pathFolders(env: Env): string[] {
  return (env?.PATH ?? process.env.PATH ?? "/usr/bin:/bin").split(delimiter).filter(isAbsolute);
}

export function permits(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

function notExecutable(program: string): InputError {
  return new InputError(`The program ${program} is not executable. Give it the run bit with chmod +x.`);
}
