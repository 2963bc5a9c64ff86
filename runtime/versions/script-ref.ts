/** What a run keeps under refs of their own, so that its branch holds only what its steps made. */
import { writeCommit } from "./commits.ts";
import { type VersionedFile, writeGroupTree } from "./group-tree.ts";
import { folderName } from "./names.ts";
import { packLooseObjects } from "./pack.ts";
import { projectRefOfRun, scriptsRefOfRun, writeRef } from "./refs.ts";
import { WORTH_A_PACK } from "./write-object.ts";

interface Run {
  runId: string;
  user: string;
}

export function commitScripts(repository: string, run: Run, files: readonly VersionedFile[]): Promise<void> {
  return commitUnder(repository, scriptsRefOfRun(run.runId), "Scripts", run, files);
}

/** The files stand at their absolute paths. Of two versions of one, the later is kept. */
export function commitProject(repository: string, run: Run, files: Omit<VersionedFile, "mode">[]): Promise<void> {
  const byPath = new Map(files.map((file) => [file.path.slice(1).split("/").map(folderName).join("/"), file]));
  const placed = Array.from(byPath, ([path, { contentId }]) => ({ path, contentId, mode: 0o644 }));
  return commitUnder(repository, projectRefOfRun(run.runId), "Modules and inputs", run, placed);
}

async function commitUnder(
  repository: string,
  ref: string,
  subject: string,
  { runId, user }: Run,
  files: readonly VersionedFile[],
): Promise<void> {
  if (files.length >= WORTH_A_PACK) await packLooseObjects(repository, { atLeast: WORTH_A_PACK });
  const tree = await writeGroupTree(repository, files);
  const message = `${subject}\n\nRun: ${runId}\n`;
  await writeRef(repository, ref, await writeCommit(repository, { tree, parents: [], author: user, message }));
}
