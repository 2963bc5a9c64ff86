/** What stands in an observation for an answer that a program got. The record and the later check both ask here. */
import { createHash } from "node:crypto";
import { readFileSync, realpathSync } from "node:fs";
import { basename, dirname, isAbsolute } from "node:path";
import type { Entry, FileFacts } from "./sightings.ts";

/** No program lists a folder for these, and a run makes them. */
const MADE_BY_RUNNING = new Set(["__pycache__", ".rastro"]);

/** The workflow's folder. Paths count from it, so that a project may move. */
export class Project {
  readonly folder: string;
  readonly realFolder: string;

  constructor(baseDir: string) {
    this.folder = baseDir;
    this.realFolder = realOrAsFarAsItGoes(baseDir);
  }

  /** For a path with no link in it. */
  portable(path: string): string {
    if (path === this.realFolder) return ".";
    return path.startsWith(`${this.realFolder}/`) ? path.slice(this.realFolder.length + 1) : path;
  }

  absolute(path: string): string {
    return isAbsolute(path) ? path : `${this.realFolder}/${path}`;
  }

  isNamedIn(text: string): boolean {
    return this.withoutPlace(text).length > 1;
  }

  /** The pieces of a text around each mention of the folder. */
  withoutPlace(text: string): string[] {
    if (this.realFolder === "/" || !(text.includes(this.folder) || text.includes(this.realFolder))) return [text];
    const names = [this.folder, this.realFolder].map((name) => name.replace(/[^\w/]/g, "\\$&"));
    return text.split(new RegExp(`(?<![\\w./-](?<!(?:^|\\s)-\\w))(?:${names.join("|")})(?![^/:,;'"\\s])`));
  }
}

export function digestOf(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("base64url").slice(0, 22);
}

/** For a program that only asked whether the file is there, or may be run. */
export function presenceOf({ mode }: Pick<FileFacts, "mode">): string {
  return mode & 0o111 ? "program" : "file";
}

export function statusOf({ mode, size, mtimeNs }: Pick<FileFacts, "mode" | "size" | "mtimeNs">): string {
  return `status ${(mode & 0o7777).toString(8)} ${size} ${mtimeNs / 1_000_000n}`;
}

export function targetOf(target: string, project: Project): string {
  return `link ${digestOf(project.withoutPlace(target))}`;
}

export function placeOf({ realFolder }: Project): string {
  return `place ${digestOf(realFolder)}`;
}

/** With `only`, just the entries that are modules of those names count. */
export function listingOf(entries: Entry[], only: string[] | undefined): string {
  const modules = only && new Set(only);
  const counts = ({ name, isFolder }: Entry): boolean =>
    modules === undefined
      ? !MADE_BY_RUNNING.has(name)
      : modules.has(isFolder ? name : (/^([^.]+)(?:\.py|\.pyc|\.(?:.+\.)?so)$/.exec(name)?.[1] ?? ""));
  return digestOf(
    entries
      .filter(counts)
      .map(({ name, isFolder }) => (isFolder ? `${name}/` : name))
      .sort(),
  );
}

/** Where the loader's cache says that some libraries are. The rest of it changes with every package that is installed. */
export function librariesOf(cache: string, names: string[]): string {
  const paths = readFileSync(cache, "latin1").split("\0");
  return `libraries ${digestOf(paths.filter((path) => path[0] === "/" && names.includes(basename(path))).sort())}`;
}

/** The form in which the launcher reports a path, which may not exist. */
export function realOrAsFarAsItGoes(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path === dirname(path) ? path : `${realOrAsFarAsItGoes(dirname(path)).replace(/\/$/, "")}/${basename(path)}`;
  }
}
