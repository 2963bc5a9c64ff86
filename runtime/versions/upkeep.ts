import { checkContent } from "./blobs.ts";
import { readCommit } from "./commits.ts";
import { isomorphicGit } from "./isomorphic.ts";
import { ATTRIBUTES, contentIdsIn } from "./lfs-attributes.ts";
import { walkObjects } from "./reachable.ts";
import { type Condition, checkObject, readObject } from "./read-object.ts";
import { allRefs, headRef, offerHead, RUN_REFS, readRef, refOfRun, scriptsRefOfRun } from "./refs.ts";

export { collectGarbage } from "./garbage.ts";

/** Says whether there was a branch. Its objects stay until garbage is collected. */
export async function deleteRunBranch(repository: string, runId: string): Promise<boolean> {
  const ref = refOfRun(runId);
  const { git, place } = isomorphicGit(repository);
  const scripts = scriptsRefOfRun(runId);
  if (readRef(repository, scripts) !== undefined) await git.deleteRef({ ...place, ref: scripts });
  if (readRef(repository, ref) === undefined) return false;
  if (headRef(repository) === ref) offerHead(repository, latestRunBut(repository, ref) ?? "refs/heads/main");
  await git.deleteRef({ ...place, ref });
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

function latestRunBut(repository: string, leaving: string): string | undefined {
  const timeOf = (commit: string) => {
    try {
      return readCommit(repository, commit).at;
    } catch {
      // A damaged run must not stand in the way of deleting another.
      return "";
    }
  };
  const runs = [...allRefs(repository)].filter(([ref]) => ref.startsWith(RUN_REFS) && ref !== leaving);
  const ordered = runs.map(([ref, commit]) => ({ ref, key: `${timeOf(commit)} ${ref}` }));
  return ordered.sort((a, b) => (a.key < b.key ? 1 : -1))[0]?.ref;
}
