import type { Observation } from "../../model/observations.ts";
import type { InputFile, ProgramRecord } from "../../model/records.ts";
import type { ProgramJob } from "../job.ts";
import { Project } from "./project.ts";

/** A file that came into the output through a link is an input of the task, although its program may never have read it. */
export function withLinkedFiles(program: ProgramRecord, linked: InputFile[], { setting }: ProgramJob): ProgramRecord {
  if (linked.length === 0) return program;
  const project = new Project(setting);
  const known = program.observations ?? [];
  const reads = linked
    .map((file) => ({ ...file, kind: "read", path: project.portable(file.path) }) satisfies Observation)
    .filter(
      ({ path }) =>
        !known.some((each) => ["read", "wrote"].includes(each.kind) && "path" in each && each.path === path),
    );
  const unseen = program.observed ? undefined : `its output has a link to ${linked[0].path}, and it was not observed`;
  return { ...program, observations: [...known, ...reads], notReusable: program.notReusable ?? unseen };
}
