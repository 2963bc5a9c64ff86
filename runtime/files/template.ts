import { basename, dirname, resolve } from "node:path";
import { inspect } from "node:util";
import { InputError } from "../model/errors.ts";
import { isInside } from "../model/is-inside.ts";
import { localPath } from "../model/local-path.ts";
import { refuseUnknownOptions } from "../model/unknown-options.ts";
import { checkOptions, type FileGroupOptions, nameAfterFile } from "./file-group.ts";

export interface TemplateOptions extends FileGroupOptions {
  /** With `false`, only each file's path, size and content id are recorded, and git holds no copy. */
  store?: boolean;
}

type ExtraInfo = Record<string, unknown>;
type FileOptions = TemplateOptions & { keepBaseDir?: boolean };

export interface DirectoryOptions extends TemplateOptions {
  /** Also take the files of the folders inside. The default is `false`. */
  recursive?: boolean;
  /** Gets each file's path relative to the directory, such as "reads/a.txt". */
  filter?: (path: string) => boolean | Promise<boolean>;
}

/** Paths are absolute. */
export type Selection =
  | { kind: "files"; baseDir: string | null; paths: string[] }
  | { kind: "directory"; baseDir: string; recursive: boolean; filter: DirectoryOptions["filter"] };

const OPTIONS = ["name", "extraInfo", "store", "keepBaseDir", "recursive", "filter"];

/** Says which files on disk make one file group. Nothing is read until an action needs the group. */
export class FileGroupTemplate {
  readonly extraInfo: Record<string, unknown>;
  readonly store: boolean;
  /** @internal */
  name: string;
  /** @internal */
  selection: Selection;

  /**
   * `baseDir` becomes the root of the group; with `null` each file keeps its full path. A relative path counts from the
   * current folder if that leads into `baseDir`, and else from `baseDir`.
   */
  constructor(
    baseDir: string | null,
    paths: readonly string[],
    extraInfo: Record<string, unknown> = {},
    options: Omit<TemplateOptions, "extraInfo"> = {},
  ) {
    refuseUnknownOptions("a FileGroupTemplate", options, OPTIONS);
    checkOptions({ name: options.name, extraInfo });
    const base = baseDir === null ? null : resolve(checkedPath(baseDir));
    const files = [...new Set(checkedPaths(paths).map((path) => locate(base, path)))];
    const [first = ""] = files;
    this.name = options.name ?? (files.length === 1 ? nameAfterFile(first) : basename(base ?? dirname(first)));
    this.selection = { kind: "files", baseDir: base, paths: files };
    this.extraInfo = { ...extraInfo };
    this.store = options.store ?? true;
  }

  /** The file stands at the root of the group or, with `keepBaseDir`, at its full path. */
  static ofFile(path: string, options?: FileOptions): FileGroupTemplate;
  static ofFile(path: string, keepBaseDir: boolean, extraInfo?: ExtraInfo): FileGroupTemplate;
  static ofFile(path: string, second: FileOptions | boolean = {}, extraInfo?: ExtraInfo): FileGroupTemplate {
    const options = typeof second === "boolean" ? { keepBaseDir: second, extraInfo } : second;
    const file = resolve(checkedPath(path));
    return new FileGroupTemplate(options.keepBaseDir ? null : dirname(file), [file], options.extraInfo, options);
  }

  /** An object in which no key is the name of an option is the extra info itself, as in SAMbA. */
  static ofFiles(
    dir: string,
    relativePaths: readonly string[],
    third: TemplateOptions | ExtraInfo = {},
  ): FileGroupTemplate {
    const isOption = (key: string): boolean => OPTIONS.some((name) => name.toLowerCase() === key.toLowerCase());
    const options: TemplateOptions = Object.keys(third).some(isOption) ? third : { extraInfo: { ...third } };
    const base = resolve(checkedPath(dir));
    const paths = checkedPaths(relativePaths).map((path) => resolve(base, path));
    return new FileGroupTemplate(base, paths, options.extraInfo, { ...options, name: options.name ?? basename(base) });
  }

  static ofDirectory(dir: string, options?: DirectoryOptions): FileGroupTemplate;
  static ofDirectory(dir: string, recursive: boolean, extraInfo?: ExtraInfo): FileGroupTemplate;
  static ofDirectory(dir: string, second: DirectoryOptions | boolean = {}, extraInfo?: ExtraInfo): FileGroupTemplate {
    const options = typeof second === "boolean" ? { recursive: second, extraInfo } : second;
    refuseUnknownOptions("a FileGroupTemplate", options, OPTIONS);
    const { recursive = false, filter } = options;
    if (filter !== undefined && typeof filter !== "function") {
      throw new InputError(`The filter for ${dir} must be a function, such as (path) => path.endsWith(".txt").`);
    }
    const template = FileGroupTemplate.ofFiles(dir, [], options);
    template.selection = { kind: "directory", baseDir: resolve(checkedPath(dir)), recursive, filter };
    return template;
  }

  /** As in SAMbA, the filter gets each file's full path. */
  static ofDirectoryWithFilter(
    dir: string,
    recursive: boolean,
    test: NonNullable<DirectoryOptions["filter"]>,
    extraInfo?: ExtraInfo,
  ): FileGroupTemplate {
    if (typeof recursive !== "boolean" || typeof test !== "function") {
      throw new InputError("ofDirectoryWithFilter takes a folder, true or false for recursive, and a function.");
    }
    const base = resolve(checkedPath(dir));
    return FileGroupTemplate.ofDirectory(dir, { recursive, extraInfo, filter: (path) => test(resolve(base, path)) });
  }

  /** Names the group, and so its folder in git. */
  setName(name: string): this {
    checkOptions({ name: name ?? null });
    this.name = name;
    return this;
  }
}

function locate(baseDir: string | null, path: string): string {
  if (baseDir === null) return resolve(path);
  const inside = [resolve(path), resolve(baseDir, path)].find((file) => isInside(baseDir, file));
  if (inside !== undefined) return inside;
  throw new InputError(
    `${path} is outside the baseDir ${baseDir}. Choose a baseDir that holds every file, or null to keep full paths.`,
  );
}

function checkedPaths(paths: readonly string[]): string[] {
  if (Array.isArray(paths)) return paths.map(checkedPath);
  throw new InputError(`A FileGroupTemplate takes a list of paths, such as ["a.txt"], and got ${inspect(paths)}.`);
}

function checkedPath(path: string): string {
  if (typeof path === "string" && path !== "" && !path.includes("\0")) return localPath(path);
  throw new InputError(`A FileGroupTemplate needs a path, such as "data/a.txt", and got ${inspect(path)}.`);
}
