import { syncFolders } from "../disk/sync.ts";
import { InputError } from "../model/errors.ts";
import { isomorphicGit } from "./isomorphic.ts";
import { syncObjects } from "./write-object.ts";

export const RUN_REFS = "refs/heads/runs/";

export function refOfRun(runId: string): string {
  if (/^\w[\w-]*(\.[\w-]+)*$/.test(runId) && !runId.endsWith(".lock")) return RUN_REFS + runId;
  throw new InputError(`${JSON.stringify(runId)} is not a run id. "rastro runs" lists them.`);
}

export function scriptsRefOfRun(runId: string): string {
  return refOfRun(runId).replace(RUN_REFS, "refs/scripts/");
}

export function projectRefOfRun(runId: string): string {
  return refOfRun(runId).replace(RUN_REFS, "refs/projects/");
}

export async function readRef(repository: string, ref: string): Promise<string | undefined> {
  const { git, place } = isomorphicGit(repository);
  try {
    return await git.resolveRef({ ...place, ref });
  } catch (error) {
    if (error instanceof git.Errors.NotFoundError) return undefined;
    throw error;
  }
}

/** The objects reach the disk first and then the ref, so that no power cut leaves a ref to a damaged object. */
export async function writeRef(repository: string, ref: string, commit: string): Promise<void> {
  await syncObjects(repository);
  const { git, place } = isomorphicGit(repository);
  await git.writeRef({ ...place, ref, value: commit, force: true });
}

/** The ref is gone from the disk on return, so that it cannot come back once its objects have been collected. */
export async function deleteRef(repository: string, ref: string): Promise<void> {
  const { git, place } = isomorphicGit(repository);
  await git.deleteRef({ ...place, ref });
  await syncFolders([`${repository}/${ref}`]);
}

/** Undefined when HEAD is detached. */
export async function headRef(repository: string): Promise<string | undefined> {
  const { git, place } = isomorphicGit(repository);
  return (await git.currentBranch({ ...place, fullname: true })) ?? undefined;
}

/** Makes a plain `git clone` check out this ref, unless the user has pointed HEAD at a branch of their own. */
export async function offerHead(repository: string, ref: string): Promise<void> {
  const current = await headRef(repository);
  if (current === undefined || (!current.startsWith(RUN_REFS) && (await readRef(repository, current)))) return;
  const { git, place } = isomorphicGit(repository);
  await git.writeRef({ ...place, ref: "HEAD", value: ref, symbolic: true, force: true });
}
