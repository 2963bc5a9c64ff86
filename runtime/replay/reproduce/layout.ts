import { dirname, join, relative } from "node:path";
import type { Recipe, RecipeFile } from "../../exports/recipe.ts";
import { isInside } from "../../model/is-inside.ts";

/** Where a run's files go in the new folder. They keep their places among themselves, so relative paths stay true. */
export class Layout {
  /** The files to restore. Those that belong to the machine, such as settings in a home folder, are left out. */
  readonly files: RecipeFile[];
  readonly into: string;
  /** The folder of the recorded run that `into` stands for. */
  readonly root: string;
  /** Finds in a text the full paths that have moved. */
  private readonly moved: RegExp;

  constructor({ baseDir, cwd, script, params, files, savedIn }: Recipe, into: string) {
    const own = [baseDir, cwd].filter((folder) => folder !== "/");
    const isOwn = (path: string): boolean => own.some((folder) => isInside(folder, path));
    const said = script.text + JSON.stringify(params);
    const isNamed = (path: string): boolean => said.includes(isWide(dirname(path)) ? path : dirname(path));
    this.files = files.filter(
      ({ role, path }) => role !== "read" || isOwn(path) || isNamed(path) || said.includes(relative(baseDir, path)),
    );
    const paths = [script, ...this.files].map(({ path }) => path);
    const folders = [...new Set([...paths.map(dirname), ...savedIn])].filter((folder) => !isOwn(folder));
    // A parameter often names a folder some way above the files.
    const savedUnder = savedIn.filter((folder) => folder !== "/" && !isOwn(folder)).map(topOf);
    const above = [...new Set([...folders.flatMap(ancestorsOf), ...savedUnder])].filter((folder) =>
      pattern([], [folder]).test(said),
    );
    this.into = into;
    this.root = [baseDir, cwd, ...folders, ...above].reduce((root, folder) => {
      while (!isInside(root, folder)) root = dirname(root);
      return root;
    });
    // A folder in which the run saved moves however wide it is, or the new run would write over the results there.
    const hasMoved = (folder: string): boolean => !isWide(folder) || (folder !== "/" && savedIn.includes(folder));
    this.moved = pattern(
      [...own, ...folders.filter(hasMoved)],
      [...above, ...paths.filter((path) => !isOwn(path) && isWide(dirname(path)))],
    );
  }

  place(path: string): string {
    return join(this.into, relative(this.root, path));
  }

  /** Points full paths at the new folder, so that the run neither reads the original project nor writes to it. */
  relocate(text: string): string {
    return text.replace(this.moved, (path) => this.place(path));
  }

  /** JSON from the new run, with its paths as the recorded run would have had them. */
  asRecorded(json: string): string {
    const [from, to] = [this.into, this.root.replace(/\/$/, "")].map((path) => JSON.stringify(path).slice(1, -1));
    return json.replaceAll(from, () => to);
  }
}

/** Matches each of `starts` at the start of a full path, and each of `wholes` as a whole one. */
function pattern(starts: string[], wholes: string[]): RegExp {
  const anyOf = (paths: string[]): string => paths.map((path) => path.replace(/[^\w/]/g, "\\$&")).join("|") || "(?!)";
  return new RegExp(`(?<![\\w.})/-])(?:(?:${anyOf(starts)})(?![\\w.-])|(?:${anyOf(wholes)})(?!/?[\\w.-]))`, "g");
}

/** A folder at the top, such as /tmp. One input in it is no reason to move every path that starts with it. */
function isWide(folder: string): boolean {
  return dirname(folder) === "/";
}

function topOf(folder: string): string {
  return isWide(folder) ? folder : topOf(dirname(folder));
}

function ancestorsOf(folder: string): string[] {
  return isWide(dirname(folder)) ? [] : [dirname(folder), ...ancestorsOf(dirname(folder))];
}
