import { writeCommit } from "./commits.ts";
import { type VersionedFile, writeGroupTree } from "./group-tree.ts";
import { scriptsRefOfRun, writeRef } from "./refs.ts";

/** Keeps a run's programs under a ref of their own, so that its branch holds only what its steps made. */
export async function commitScripts(
  repository: string,
  { runId, user }: { runId: string; user: string },
  files: readonly VersionedFile[],
): Promise<void> {
  const tree = await writeGroupTree(repository, files);
  const commit = await writeCommit(repository, {
    tree,
    parents: [],
    author: user,
    message: `Scripts\n\nRun: ${runId}\n`,
  });
  await writeRef(repository, scriptsRefOfRun(runId), commit);
}
