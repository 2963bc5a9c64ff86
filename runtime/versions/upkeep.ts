import { checkContent } from "./blobs.ts";
import { readCommit } from "./commits.ts";
import { ATTRIBUTES, contentIdsIn } from "./lfs.ts";
import { walkObjects } from "./reachable.ts";
import { type Condition, checkObject, readObject } from "./read-object.ts";
import {
  deleteRef,
  headRef,
  offerHead,
  projectRefOfRun,
  RUN_REFS,
  readRef,
  refOfRun,
  scriptsRefOfRun,
} from "./refs.ts";
import { allRefs } from "./roots.ts";

/** Says whether there was a branch. Its objects stay until garbage is collected. */
export async function deleteRunBranch(repository: string, runId: string): Promise<boolean> {
  const ref = refOfRun(runId);
  for (const kept of [scriptsRefOfRun(runId), projectRefOfRun(runId)]) await deleteRef(repository, kept);
  if ((await readRef(repository, ref)) === undefined) return false;
  if ((await headRef(repository)) === ref) {
    await offerHead(repository, (await latestRunBut(repository, ref)) ?? "refs/heads/main");
  }
  await deleteRef(repository, ref);
  return true;
}

/** Hashes a file's stored bytes again. */
export function verifyContent(repository: string, contentId: string): Promise<Condition> {
  return checkContent(repository, contentId);
}

/**
 * Hashes a commit again with all its ancestors, trees, files and Git LFS objects, and gives a sentence for each fault.
 * Share one `seen` among calls, so that each object is checked and reported once.
 */
export async function verifyCommit(repository: string, commit: string, seen = new Set<string>()): Promise<string[]> {
  if (seen.has(commit)) return [];
  const problems: string[] = [];
  const passes = (what: string, condition: Condition) => {
    if (condition !== "intact") problems.push(`${what} is ${condition}.`);
    return condition === "intact";
  };
  if (!passes(`The commit ${commit}`, await checkObject(repository, commit))) {
    seen.add(commit);
    return problems;
  }
  await walkObjects(
    repository,
    [commit],
    async ({ id, type, path }) => {
      if (!passes(`The ${type} ${id}${path && ` (${path})`}`, await checkObject(repository, id))) return false;
      if (type !== "blob" || !path.endsWith(`/${ATTRIBUTES}`)) return true;
      for (const contentId of contentIdsIn(readObject(repository, id).bytes.toString())) {
        if (seen.has(contentId)) continue;
        seen.add(contentId);
        const folder = path.slice(0, -ATTRIBUTES.length);
        passes(`The Git LFS content ${contentId} (in ${folder})`, await checkContent(repository, contentId));
      }
      return true;
    },
    seen,
  );
  return problems;
}

async function latestRunBut(repository: string, leaving: string): Promise<string | undefined> {
  let latest: { ref: string; key: string } | undefined;
  for (const [ref, id] of allRefs(repository)) {
    if (!ref.startsWith(RUN_REFS) || ref === leaving) continue;
    // A damaged run must not stand in the way of deleting another.
    const commit = await readCommit(repository, id).catch(() => undefined);
    const key = `${commit?.at ?? ""} ${ref}`;
    if (latest === undefined || key > latest.key) latest = { ref, key };
  }
  return latest?.ref;
}
