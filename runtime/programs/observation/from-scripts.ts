import { dirname } from "node:path";
import type { Observation } from "../../model/observations.ts";
import { isOfAnEnvironment, isOfTheSystem } from "../software/installed-files.ts";
import { scriptsPlaceOf } from "./answers.ts";
import type { SearchPath } from "./lookups.ts";
import type { Project } from "./project.ts";

/**
 * Lets the paths under `scriptDir` count from there, so that it may move apart from the workflow. That is safe only if
 * nothing `isNamed` by its present place, and the task used no file outside it, which it may have reached by `..`.
 */
export function fromScripts(all: Observation[], project: Project, search: SearchPath, isNamed: boolean): Observation[] {
  let isTied = isNamed;
  const observations = all.map((each): Observation => {
    if (each.kind === "software" || each.kind === "lookup" || each.kind === "wrote" || !("path" in each)) return each;
    const inScripts = project.inScripts(each.path);
    if (inScripts !== undefined) return { ...each, inScripts };
    const path = project.absolute(each.path);
    const isOfTheMachine = isOfTheSystem(`${path}/`) || isOfAnEnvironment(`${path}/`) || /^\/usr(\/|$)/.test(path);
    isTied ||= !("installed" in each || isOfTheMachine || search.folders.includes(dirname(path)));
    return each;
  });
  return isTied ? [...observations, { kind: "metadata", path: ".", found: scriptsPlaceOf(project) }] : observations;
}
