import { located, type Observation } from "../model/observations.ts";
import type { ProgramRecord } from "../model/records.ts";
import { changedReads, describeVersions } from "../query/programs/changed-reads.ts";
import { programRecordsOf } from "../query/programs/program-records.ts";
import type { Selection } from "../query/readers.ts";
import type { Finding } from "./findings.ts";

/** Finds what differs from the record among the programs that the replay ran, and among the files that they used. */
export async function changedPrograms({ reader, step }: Selection, ran: ProgramRecord[]): Promise<Finding[]> {
  if (ran.length === 0) return [];
  const records = programRecordsOf(reader);
  const tasks = await records.tasks(reader, step);
  const recorded = tasks.map(({ program }) => program);
  const filesOf = (program: ProgramRecord) => [program, ...(program.dependencies ?? [])];
  const before = new Map(recorded.flatMap(filesOf).map(({ path, contentId }) => [contentId, path]));
  const byPath = new Map([...before].map(([contentId, path]) => [path, contentId]));
  const changed = new Map<string, Finding>();
  const note = (path: string, message: string, recorded: string | undefined, replayed: string) =>
    changed.set(path, { kind: "program", message, files: [{ path, recorded, replayed }] });
  for (const program of ran) {
    for (const file of filesOf(program)) {
      const { path, contentId } = file;
      if (contentId === "" || before.has(contentId)) continue;
      const message = `${file === program ? `The program ${path}` : `${path}, on which the program depends,`} has changed since.`;
      note(path, message, byPath.get(path), contentId);
    }
  }
  const absolute = (each: Observation): Observation => located(each, reader.run);
  const observed = ran.flatMap(({ observations = [] }) => observations.map(absolute));
  const wasObserved = recorded.every((program) => program.observed);
  for (const change of changedReads([...(await records.observedBy(tasks))].map(absolute), observed)) {
    const { path } = change;
    if (change.kind === "software") {
      const what = change.after.role === "program" ? `The program ${path}` : `The package ${change.name}`;
      const how = change.before.version === change.after.version ? "" : `: ${describeVersions(change)}`;
      note(path, `${what} has changed since${how}.`, change.before.contentId, change.after.contentId);
    } else if ("after" in change && !changed.has(path) && (wasObserved || change.before !== undefined)) {
      const message = `${path}, which the program reads, ${change.before ? "has changed since" : "was not read then"}.`;
      note(path, message, change.before, change.after);
    }
  }
  const digests = new Set(recorded.map(({ scriptsDigest }) => scriptsDigest));
  const hasOtherScripts = ran.some(({ scriptsDigest }) => scriptsDigest && !digests.has(scriptsDigest));
  if (changed.size > 0 || reader.run.scripts || !hasOtherScripts) return [...changed.values()];
  // The run stored no scripts, so a change in a file that one of them reads shows only in the digest of their folder.
  return [
    { kind: "program", message: `The files of ${reader.run.scriptDir} have changed since, and were not stored.` },
  ];
}
