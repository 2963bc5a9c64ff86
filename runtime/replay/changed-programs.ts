import type { ProgramRecord } from "../model/records.ts";
import type { Selection } from "../query/readers.ts";
import type { Finding } from "./findings.ts";

/** Names the programs that have just run, and the files that they depend on, whose bytes the step's tasks never had. */
export async function changedPrograms({ reader, step }: Selection, ran: ProgramRecord[]): Promise<Finding[]> {
  if (ran.length === 0) return [];
  const recorded = (await reader.store.tasks(step.runId, step.id)).flatMap(({ program }) => program ?? []);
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
