import { tmpdir } from "node:os";
import { isAbsolute, resolve } from "node:path";
import { walk } from "../../disk/walk.ts";
import { InputError } from "../../model/errors.ts";
import { isInside } from "../../model/is-inside.ts";
import type { InputFile } from "../../model/records.ts";
import { describeFile, statIfAny } from "../file-facts.ts";

const SKIPPED_FOLDERS = new Set(["node_modules", ".git", ".rastro", "__pycache__"]);
/** Their files are made up as they are read. */
const SYSTEM_FOLDERS = /^\/(proc\/|sys\/|dev\/(fd\/|std))/;
/** A lone slash is a separator, as in `cut -d /`, and the others are for scratch files. */
const NO_INPUT = new Set(["/", "/tmp", "/var/tmp", "/dev/shm", tmpdir()]);

/** The files named by `dependsOn`, and `others`, sorted by path. */
export async function findDependencies(
  dependsOn: string[],
  others: string[],
  baseDir: string,
  stamps?: string,
): Promise<InputFile[]> {
  const paths = [...others, ...dependsOn.flatMap((name) => declaredFiles(name, baseDir))];
  return describeFiles([...new Set(paths)].sort(), stamps);
}

export function declaredFiles(name: string, baseDir: string): string[] {
  const path = resolve(baseDir, name);
  const stats = statIfAny(path);
  if (stats?.isFile()) return [path];
  if (stats?.isDirectory()) return filesUnder(path);
  throw new InputError(`dependsOn names "${name}", but there is no file or folder at ${path}.`);
}

/** The existing file that an argument such as `/data/ref.fa` or `--reference=/data/ref.fa` names. */
export function fileNamedBy(argument: string): string | undefined {
  return pathNamedBy(argument, "isFile");
}

export function filesNamedBy(args: string[]): string[] {
  return args.flatMap((argument) => fileNamedBy(argument) ?? []);
}

/** A folder that an argument names and that lies in none of `covered`. Unobserved, what is read there stays unknown. */
export function unseenFolder(args: string[], covered: string[]): string | undefined {
  return args
    .flatMap((argument) => pathNamedBy(argument, "isDirectory") ?? [])
    .find((path) => !NO_INPUT.has(resolve(path)) && !covered.some((folder) => isInside(folder, path)));
}

function pathNamedBy(argument: string, kind: "isFile" | "isDirectory"): string | undefined {
  const path = argument.replace(/^[\w.-]+=/, "");
  return isAbsolute(path) && !SYSTEM_FOLDERS.test(path) && statIfAny(path)?.[kind]() ? path : undefined;
}

export async function describeFiles(paths: string[], stamps?: string): Promise<InputFile[]> {
  const files: InputFile[] = [];
  for (const path of paths) {
    try {
      files.push(await describeFile(path, stamps));
    } catch (error) {
      // A file that vanished after it was listed is one that the program will not see either.
      if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw unreadable(path, error);
    }
  }
  return files;
}

/** Every regular file under a folder, sorted. Links are followed, as the program would follow them. */
export function filesUnder(root: string): string[] {
  try {
    const all = walk(root, { followLinks: true, enters: ({ name }) => !SKIPPED_FOLDERS.has(name) });
    return all.flatMap(({ path, type }) => (type.isFile() ? path : [])).sort();
  } catch (error) {
    throw unreadable((error as NodeJS.ErrnoException).path ?? root, error);
  }
}

function unreadable(path: string, cause: unknown): InputError {
  if (cause instanceof InputError) return cause;
  const { code } = cause as NodeJS.ErrnoException;
  return new InputError(`The program depends on ${path}, which cannot be read (${code}). Make it readable.`, { cause });
}
