/** A script may learn a secret from a step's output. The files that were stored before it did are searched at the end. */
import { readdirSync } from "node:fs";
import { dirname } from "node:path";
import type { Contents } from "../files/contents.ts";
import type { FileRecord, RunRecord, StepRecord } from "../model/records.ts";
import type { Store } from "../stores/store.ts";
import { openContent } from "../versions/blobs.ts";
import { contentsUnder } from "../versions/disk-use.ts";
import { eraseContents } from "../versions/garbage.ts";
import { readRef, refOfRun, scriptsRefOfRun, writeRef } from "../versions/refs.ts";
import { commitsWithout } from "../versions/rewrite-branch.ts";
import { allRefs, heldByGit } from "../versions/roots.ts";

interface EndingRun {
  run: RunRecord;
  steps: StepRecord[];
  store: Store;
  contents: Contents;
  workspace: string;
}

/**
 * Takes the files that hold a secret out of the run's commits and out of the repository, and gives the records of
 * those files. Call it when all that the run wrote is in the store.
 */
export async function withholdStored({ run, steps, store, contents, workspace }: EndingRun): Promise<FileRecord[]> {
  const { runId, repository } = run;
  const files = (await Promise.all(steps.map(({ id }) => store.files(runId, id)))).flat();
  // Bytes that cannot be read are in no repository and no workspace.
  for (const file of files) await contents.holdsSecret(file).catch(() => false);
  const found = files.filter(({ secret, contentId }) => !secret && contents.secretFiles.has(contentId));
  for (const file of found) Object.assign(file, { secret: true, commit: undefined, gitPath: undefined });
  await write(store, found);
  if (repository === undefined) return found;

  const tasks = (await Promise.all(steps.map(({ id }) => store.tasks(runId, id)))).flat();
  const left = tasks.flatMap(({ program }) => (program?.failedDirectory ? [program.failedDirectory] : []));
  const refs = [refOfRun(runId), scriptsRefOfRun(runId)];
  const tips = await Promise.all(refs.map((ref) => readRef(repository, ref)));
  const stored = await contentsUnder(
    repository,
    tips.filter((tip) => tip !== undefined),
  );
  for (const { contentId } of left.flatMap(({ inputs, left }) => [...inputs, ...left])) stored.add(contentId);
  for (const { contentId } of files) stored.delete(contentId);
  for (const contentId of stored) {
    const body = openContent(repository, contentId);
    if (body && (await contents.secretFiles.search(body))) contents.secretFiles.add(contentId);
  }

  const secret = new Set(contents.secretFiles.list());
  if (secret.size === 0) return found;
  for (const [at, tip] of tips.entries()) {
    if (tip === undefined) continue;
    const commits = await commitsWithout(repository, tip, secret, { notes: false });
    const moved = files.filter(({ commit }) => commit !== undefined && (commits.get(commit) ?? commit) !== commit);
    for (const file of moved) file.commit = commits.get(file.commit ?? "");
    await write(store, moved);
    await writeRef(repository, refs[at], commits.get(tip) ?? tip);
  }
  // Another run that is going on may be about to commit the same bytes. They are then left to "rastro gc".
  if (readdirSync(dirname(workspace)).filter((name) => name.includes("@")).length <= 1) await erase(repository, secret);
  return found;
}

async function erase(repository: string, contentIds: Set<string>): Promise<void> {
  const held = await contentsUnder(repository, [...allRefs(repository).values(), ...heldByGit(repository)]);
  await eraseContents(repository, new Set([...contentIds].filter((id) => !held.has(id))));
}

async function write(store: Store, files: FileRecord[]): Promise<void> {
  for (const record of files) await store.write([{ kind: "file", record }]);
}
