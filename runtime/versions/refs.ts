import { InputError } from "../model/errors.ts";
import { isomorphicGit } from "./isomorphic.ts";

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

export function writeRef(repository: string, ref: string, commit: string): Promise<void> {
  const { git, place } = isomorphicGit(repository);
  return git.writeRef({ ...place, ref, value: commit, force: true });
}

export function deleteRef(repository: string, ref: string): Promise<void> {
  const { git, place } = isomorphicGit(repository);
  return git.deleteRef({ ...place, ref });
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
