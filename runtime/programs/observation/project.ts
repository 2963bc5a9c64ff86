import { isAbsolute } from "node:path";
import { realPath } from "../../disk/real-path.ts";
import type { ProgramSetting } from "../program.ts";

/** The workflow's folder. Paths count from it, so that a project may move. */
export class Project {
  readonly folder: string;
  readonly realFolder: string;

  readonly realScripts: string | undefined;
  private readonly scriptDir: string | undefined;
  private readonly mirror: string | undefined;

  constructor({ baseDir, scriptDir, mirror }: ProgramSetting) {
    this.folder = baseDir;
    this.realFolder = realPath(baseDir);
    this.scriptDir = scriptDir;
    this.realScripts = scriptDir && realPath(scriptDir);
    this.mirror = mirror && realPath(mirror);
  }

  /** For a path with no link in it. */
  portable(path: string): string {
    return below(this.original(this.realFolder), this.original(path)) ?? this.original(path);
  }

  /** For a path that `portable` gave. Nothing for one outside `scriptDir`. */
  inScripts(path: string): string | undefined {
    return this.realScripts && below(this.original(this.realScripts), this.original(this.absolute(path)));
  }

  absolute(path: string, inScripts?: string): string {
    if (inScripts !== undefined) return `${this.realScripts}/${inScripts}`;
    return isAbsolute(path) ? path : `${this.realFolder}/${path}`;
  }

  areScriptsNamedIn(text: string): boolean {
    return [this.scriptDir, this.realScripts].some((name) => name !== undefined && text.includes(name));
  }

  isNamedIn(text: string): boolean {
    return this.withoutPlace(text).length > 1;
  }

  private original(path: string): string {
    return this.mirror && path.startsWith(`${this.mirror}/`) ? path.slice(this.mirror.length) : path;
  }

  /** The pieces of a text around each mention of the folder. */
  withoutPlace(text: string): string[] {
    if (this.realFolder === "/" || !(text.includes(this.folder) || text.includes(this.realFolder))) return [text];
    const names = [this.folder, this.realFolder].map((name) => name.replace(/[^\w/]/g, "\\$&"));
    return text.split(new RegExp(`(?<![\\w./-](?<!(?:^|\\s)-\\w))(?:${names.join("|")})(?![^/:,;'"\\s])`));
  }
}

function below(folder: string, path: string): string | undefined {
  if (path === folder) return ".";
  return path.startsWith(`${folder}/`) ? path.slice(folder.length + 1) : undefined;
}
