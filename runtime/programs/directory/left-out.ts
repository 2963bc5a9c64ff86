/** What a program left that a file group cannot hold: which of it fails the task, and how the rest is told. */

import { resolve } from "node:path";
import { realPath } from "../../disk/real-path.ts";
import { GroupFile } from "../../files/file-group.ts";
import { InputError } from "../../model/errors.ts";
import { isInside } from "../../model/is-inside.ts";
import type { Outcome, ProgramJob } from "../job.ts";
import type { PreparedJob } from "../prepare/prepare-job.ts";
import type { LeftOut } from "./collect-directory.ts";

const MAX_LEFT_OUT = 100;
const MAX_NAMED = 10;

const REASONS: Record<LeftOut["kind"], string> = {
  pipe: "a named pipe",
  socket: "a socket",
  device: "a device",
  git: "git reserves this name",
  notUtf8: "its name is not UTF-8",
  dangling: "a symbolic link that leads nowhere",
  circle: "a symbolic link to a folder that holds it",
  outsideFile: "a symbolic link to a file outside the task, which outputs does not name",
  outsideFolder: "a symbolic link to a folder outside the task",
};
const REMEDIES: Partial<typeof REASONS> = {
  notUtf8: "Rename it",
  dangling: "Correct the link",
  outsideFolder: "Copy the folder with cp -rL",
};

/** Fails if one of `leftOut`, which `outputs` has let through, stands for a result. */
export async function checkNothingIsLost(
  leftOut: LeftOut[],
  { options, job }: PreparedJob,
  evidence: Outcome["evidence"],
): Promise<void> {
  for (const each of leftOut) {
    const { path, kind } = each;
    // Unless `outputs` asks for it, a link to a folder that the program only read is a way to its inputs.
    const holdsWork = kind === "notUtf8" || (each.kind === "outsideFolder" && wroteAt(each.location, job, evidence));
    if (!REMEDIES[kind] || !(options.outputs || holdsWork)) continue;
    const file = new GroupFile({ path, size: 0, mode: 0, contentId: "" }, { async *chunks() {} });
    if (options.filterFiles && !(await options.filterFiles(file))) continue;
    throw new InputError(
      `The output cannot hold "${path}": ${REASONS[kind]}. ${REMEDIES[kind]}, remove it, or give outputs that leave it out.`,
    );
  }
}

/** Whether the program was seen to write to the file at this real path, or in the folder. */
export function wroteAt(location: string, job: ProgramJob, { observations = [] }: Outcome["evidence"]): boolean {
  const project = realPath(job.setting.baseDir);
  return observations.some((each) => each.kind === "wrote" && isInside(location, resolve(project, each.path)));
}

export function describeLeftOut(leftOut: LeftOut[]): string[] {
  const all = leftOut.map(({ path, kind }) => `${path}: ${REASONS[kind]}`).sort();
  return all.length <= MAX_LEFT_OUT ? all : [...all.slice(0, MAX_LEFT_OUT), `and ${all.length - MAX_LEFT_OUT} more`];
}

/** It names no group, so that tasks which leave the same give one notice. */
export function leftOutNotice(leftOut: readonly string[]): string {
  const more = leftOut.length > MAX_NAMED ? "; the column left_out of the SQL table tasks has more" : "";
  return `the output leaves out ${leftOut.slice(0, MAX_NAMED).join("; ")}${more}.`;
}
