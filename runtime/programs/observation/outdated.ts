/** A job that a killed run submitted has run with that run's variables, on the files as they were then. */
import { basename, dirname } from "node:path";
import type { Observation } from "../../model/observations.ts";
import type { ProgramRecord } from "../../model/records.ts";
import { statIfAny } from "../file-facts.ts";
import type { ProgramJob } from "../job.ts";
import type { TakenOver } from "../launchers/launcher.ts";
import { ObservationCheck, USED_NETWORK } from "./check.ts";
import { filesUnder } from "./dependencies.ts";
import { SearchPath } from "./lookups.ts";
import { Project } from "./project.ts";

/** Whether the job could give something else if it were submitted now. */
export async function isOutdated(
  job: ProgramJob,
  { observed, observations = [], dependencies = [], notReusable }: Partial<ProgramRecord>,
  takenOver: TakenOver,
  stamps: string | undefined,
  env: NodeJS.ProcessEnv,
): Promise<boolean> {
  if (notReusable !== undefined) return true;
  if (!observed) {
    const paths = [...dependencies.map(({ path }) => path), ...(job.scriptDir ? filesUnder(job.scriptDir) : [])];
    return paths.some((path) => Number(statIfAny(path)?.ctimeMs) > takenOver.submittedAt);
  }
  const project = new Project(job.setting);
  if (usesChangedVariable(observations, takenOver) || findsOtherPrograms(observations, takenOver, project)) return true;
  const changes = await new ObservationCheck(project, stamps, env).changesIn([
    ["", { added: observations.map((each) => JSON.stringify(each)), dropped: [] }],
  ]);
  return changes.some((change) => change !== USED_NETWORK);
}

function usesChangedVariable(observations: Observation[], { changedVariables }: TakenOver): boolean {
  const names = observations.flatMap((each) => (each.kind === "variable" ? each.name : []));
  return changedVariables.some((changed) =>
    names.some((name) => (name.endsWith("*") ? changed.startsWith(name.slice(0, -1)) : changed === name)),
  );
}

/** Whether a name that the job ran leads to another program on today's `PATH`, as after `module switch`. */
function findsOtherPrograms(observations: Observation[], { paths }: TakenOver, project: Project): boolean {
  const [then, now] = paths.map((path) => new SearchPath(path));
  return observations.some((each) => {
    const path = "path" in each && each.path && project.absolute(each.path);
    return path && then.folders.includes(dirname(path)) && then.find(basename(path)) !== now.find(basename(path));
  });
}
