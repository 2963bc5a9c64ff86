import { located, type Observation } from "../model/observations.ts";
import type { ProgramRecord } from "../model/records.ts";
import { changedReads, describeVersions } from "../query/programs/changed-reads.ts";
import { programRecordsOf } from "../query/programs/program-records.ts";
import type { Selection } from "../query/readers.ts";
import type { Finding } from "./findings.ts";

/** Names the programs that have just run, and the files that they depend on, whose bytes the step's tasks never had. */
export async function changedPrograms({ reader, step }: Selection, ran: ProgramRecord[]): Promise<Finding[]> {
  if (ran.length === 0) return [];
  const records = programRecordsOf(reader);
  const tasks = await records.tasks(reader, step);
  const recorded = tasks.map(({ program }) => program);
  const filesOf = (program: ProgramRecord) => [program, ...(program.dependencies ?? [])];
  const before = new Map(recorded.flatMap(filesOf).map(({ path, contentId }) => [contentId, path]));
  const byPath = new Map([...before].map(([contentId, path]) => [path, contentId]));
  const changed = new Map<string, Finding>();
  for (const program of ran) {
    for (const file of filesOf(program)) {
      const { path, contentId } = file;
      if (contentId === "" || before.has(contentId)) continue;
      const message = `${file === program ? `The program ${path}` : `${path}, on which the program depends,`} has changed since.`;
      changed.set(path, {
        kind: "program",
        message,
        files: [{ path, recorded: byPath.get(path), replayed: contentId }],
      });
    }
  }
  const absolute = (each: Observation): Observation => located(each, reader.run);
  const observed = ran.flatMap(({ observations = [] }) => observations.map(absolute));
  const wasObserved = recorded.every((program) => program.observed);
  for (const change of changedReads([...(await records.observedBy(tasks))].map(absolute), observed)) {
    const { path } = change;
    if (change.kind === "software") {
      const files = [{ path, recorded: change.before.contentId, replayed: change.after.contentId }];
      const what = change.after.role === "program" ? `The program ${path}` : `The package ${change.name}`;
      const how = change.before.version === change.after.version ? "" : `: ${describeVersions(change)}`;
      changed.set(path, { kind: "program", message: `${what} has changed since${how}.`, files });
    } else if ("after" in change && !changed.has(path) && (wasObserved || change.before !== undefined)) {
      const message = `${path}, which the program reads, ${change.before ? "has changed since" : "was not read then"}.`;
      changed.set(path, {
        kind: "program",
        message,
        files: [{ path, recorded: change.before, replayed: change.after }],
      });
    }
  }
  const digests = new Set(recorded.map(({ scriptsDigest }) => scriptsDigest));
  // Stored scripts are the recorded ones. Without them a change in a file that a script reads shows only here.
  if (
    changed.size === 0 &&
    !reader.run.scripts &&
    ran.some(({ scriptsDigest }) => scriptsDigest && !digests.has(scriptsDigest))
  ) {
    return [
      { kind: "program", message: `The files of ${reader.run.scriptDir} have changed since, and were not stored.` },
    ];
  }
  return [...changed.values()];
}
