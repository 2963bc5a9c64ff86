/** A program that was found by its name must be the one that today's `PATH` finds. */

import { constants } from "node:fs";
import { basename, dirname } from "node:path";
import { realPath } from "../../disk/real-path.ts";
import type { Observation } from "../../model/observations.ts";
import { statIfAny } from "../file-facts.ts";
import { pathFolders, permits } from "../prepare/find-program.ts";
import type { Access } from "./accesses.ts";
import type { Project } from "./project.ts";

export class SearchPath {
  readonly folders: string[];

  constructor(path: string | undefined) {
    const folders = pathFolders({ PATH: path ?? "/usr/bin:/bin" });
    // In `/gone/../bin` no program is found, although its real path may be a folder that exists.
    this.folders = [...new Set(folders.filter((each) => !each.includes("/..") || statIfAny(each)).map(realPath))];
  }

  find(name: string): string | undefined {
    return this.folders
      .map((folder) => `${folder}/${name}`)
      .find((path) => statIfAny(path)?.isFile() && permits(path, constants.X_OK));
  }
}

/**
 * A name was searched for if the task looked at it in the first folder of `PATH`, or missed it in any. `contentIdOf`
 * knows the files that the task ran. The same bytes in another folder count as the same program only if it used
 * nothing from near its own place. That holds for `sort`, and not for a Python that finds its packages there.
 */
export function observeLookups(
  accesses: Access[],
  { command: [name], program }: { command: string[]; program: string },
  search: SearchPath,
  project: Project,
  contentIdOf: (path: string) => string | undefined,
): Observation[] {
  const isSearch = ({ path, type }: Access): boolean =>
    type === "missing" ? search.folders.includes(dirname(path)) : dirname(path) === search.folders[0];
  const names = new Set(accesses.filter(isSearch).map(({ path }) => basename(path)));
  if (search.find(name) === `${realPath(dirname(program))}/${name}`) names.add(name);
  const others = accesses.filter((each) => each.type !== "folder" && !(each.type === "missing" && isSearch(each)));
  return [...names].map((name): Observation => {
    const path = search.find(name);
    if (path === undefined) return { kind: "lookup", name, path: null };
    const near = dirname(dirname(path));
    const standsAlone = !others.some((each) => each.path !== path && each.path.startsWith(near));
    const contentId = standsAlone ? contentIdOf(path) : undefined;
    return { kind: "lookup", name, path: project.portable(path), ...(contentId && { contentId }) };
  });
}
