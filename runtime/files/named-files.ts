/** Checks what the function of `mapFiles` returned, and finds the files that it names. */
import { statSync } from "node:fs";
import { basename, posix, resolve } from "node:path";
import { inspect } from "node:util";
import { hasCode } from "../disk/whole-file.ts";
import { InputError } from "../model/errors.ts";
import { localPath } from "../model/local-path.ts";
import { refuseUnknownOptions } from "../model/unknown-options.ts";
import { checkOptions, type FileGroupOptions, nameAfterFile } from "./file-group.ts";
import { type GroupSource, sourceOf } from "./load-templates.ts";
import { FileGroupTemplate } from "./template.ts";

export interface NamedFiles extends FileGroupOptions {
  /** Paths of files or folders on disk. In a list, each keeps its own name; in an object, it gets its key. */
  files: readonly string[] | Readonly<Record<string, string>>;
  /** With `false`, only each file's path, size and content id are recorded, and git holds no copy. */
  store?: boolean;
}

/** It reads nothing, so a path may still be a folder's. Relative paths count from `cwd`. */
export function namedSource(given: unknown, cwd: string): GroupSource {
  const { files, store = true, ...options } = (given ?? {}) as NamedFiles;
  if (typeof files !== "object" || files === null || (!Array.isArray(files) && Symbol.iterator in files)) {
    throw new InputError(
      `The function of mapFiles must return { files: ["a.txt"] } or { files: { "in.txt": "a.txt" } }, and it ` +
        `returned ${inspect(given, { depth: 1, breakLength: Infinity })}.`,
    );
  }
  refuseUnknownOptions("mapFiles", options, ["files", "name", "extraInfo", "store"]);
  checkOptions(options);
  if (typeof store !== "boolean")
    throw new InputError(`store must be true or false, and ${inspect(store)} is neither.`);
  const byPlace = new Map<string, string>();
  for (const [key, named] of Object.entries(files)) {
    if (typeof named !== "string" || named === "" || named.includes("\0")) {
      const place = Array.isArray(files) ? key : JSON.stringify(key);
      throw new InputError(`files[${place}] must be a path, and is ${inspect(named)}. Is a cell empty, or misnamed?`);
    }
    const path = resolve(cwd, localPath(named));
    const pathInGroup = Array.isArray(files) ? basename(path) : key.replace(/^\.\/|\/$/g, "");
    const other = byPlace.get(pathInGroup) ?? path;
    if (other !== path) {
      throw new InputError(`${other} and ${path} would both be "${pathInGroup}". Write files: { "newName": path }.`);
    }
    byPlace.set(pathInGroup, path);
  }
  const [first = "files"] = byPlace.values();
  const { name = nameAfterFile(first), extraInfo = {} } = options;
  return { name, extraInfo, store, files: Array.from(byPlace, ([pathInGroup, path]) => ({ path, pathInGroup })) };
}

/** Puts the files of each folder in its place. `bytes` is the size of the files that are named themselves. */
export async function findFiles(named: GroupSource, cwd: string): Promise<{ source: GroupSource; bytes: number }> {
  const files: GroupSource["files"] = [];
  const folders: string[] = [];
  let bytes = 0;
  for (const { path, pathInGroup } of named.files) {
    const stats = statOf(path, cwd);
    bytes += stats.size;
    if (!stats.isDirectory()) {
      files.push({ path, pathInGroup });
      continue;
    }
    const inside = await sourceOf(FileGroupTemplate.ofDirectory(path, { recursive: true }));
    for (const file of inside.files) files.push({ ...file, pathInGroup: posix.join(pathInGroup, file.pathInGroup) });
    for (const folder of inside.folders ?? []) folders.push(posix.join(pathInGroup, folder));
  }
  const paths = new Set<string>();
  const twice = files.find(({ pathInGroup }) => paths.has(pathInGroup) || !paths.add(pathInGroup));
  if (twice) throw new InputError(`Two files would both be "${twice.pathInGroup}". One is ${twice.path}.`);
  return { source: { ...named, files, folders }, bytes };
}

function statOf(path: string, cwd: string): { size: number; isDirectory(): boolean } {
  try {
    return statSync(path);
  } catch (error) {
    if (!hasCode(error, "ENOENT", "ENOTDIR", "ELOOP")) throw error;
    const hint =
      /[*?[{]/.test(basename(path)) || path.includes("*")
        ? "mapFiles takes no globs"
        : `a relative one counts from ${cwd}`;
    throw new InputError(`The input ${path} does not exist. Check the path; ${hint}.`);
  }
}
