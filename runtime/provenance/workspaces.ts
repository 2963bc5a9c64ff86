import { existsSync, readdirSync, renameSync, rmSync } from "node:fs";
import { hostname } from "node:os";
import { basename, join } from "node:path";
import { makePrivateFolder, shareFile } from "../disk/group-access.ts";
import { jobsFolderOf } from "../engine/stage.ts";
import { diskOf } from "../installation/machine.ts";
import type { ProcessIdentity } from "../model/records.ts";
import type { Neighbours } from "../programs/launchers/slurm/take-over.ts";
import { type FileLock, isAbandoned, takeLock } from "../stores/sqlite/file-lock.ts";
import type { Home } from "./home.ts";
import { isAlive, isInSight, isOfThisBoot, thisProcess } from "./liveness.ts";

const locks = new Map<string, FileLock>();

/**
 * A scratch folder for one run. Its name says whose it is and the run holds a lock in it, so that one left by a killed
 * run can be told and cleared.
 */
export function createWorkspace({ workspaces }: Home, runId: string): string {
  const { pid, started, namespace = "" } = thisProcess();
  const workspace = join(workspaces, [runId, pid, started, encodeURIComponent(hostname()), namespace].join("@"));
  makePrivateFolder(workspace);
  try {
    // The lock gets its name when it is held, so nobody finds it free in between.
    locks.set(workspace, takeLock(`${lockOf(workspace)}.new`));
    shareFile(`${lockOf(workspace)}.new`);
    renameSync(`${lockOf(workspace)}.new`, lockOf(workspace));
  } catch {
    // On a disk with no locks, only a process that can see this one will clear the folder.
  }
  return workspace;
}

export async function removeWorkspace(workspace: string): Promise<void> {
  const { removeJobDirectories } = await import("../programs/directory/job-paths.ts");
  await removeJobDirectories(jobsFolderOf({ workspace }));
  // NFS keeps an open file, and so its folder.
  locks.get(workspace)?.close();
  locks.delete(workspace);
  rmSync(workspace, { recursive: true, force: true, maxRetries: 3 });
}

/** One whose Slurm jobs have not been collected stays, for `--resume`. */
export async function clearAbandonedWorkspaces(home: Home): Promise<void> {
  for (const workspace of workspacesIn(home).filter(isSurelyAbandoned)) {
    if ((await import("../programs/launchers/slurm/journal.ts")).holdsJobs(workspace)) continue;
    // Someone else's folder may not be ours to remove, and that must not stop the command.
    await removeWorkspace(workspace).catch(() => {});
  }
}

/** Cancels the Slurm jobs that a killed run has left, and clears its workspace. */
export async function dropJobsOfRun(home: Home, runId: string): Promise<void> {
  const { list, isGone } = neighboursIn(home);
  for (const workspace of list().filter((path) => basename(path).startsWith(`${runId}@`) && isGone(path))) {
    const { dropJobs } = await import("../programs/launchers/slurm/cancel.ts");
    if (await dropJobs(workspace)) await removeWorkspace(workspace);
  }
}

/** A run on another login node is taken for gone when the network disk says that its lock is free. */
export function neighboursIn(home: Home): Neighbours {
  const isFreeElsewhere = (workspace: string) => diskOf(workspace).kind === "network" && isAbandoned(lockOf(workspace));
  return {
    list: () => workspacesIn(home),
    isGone: (workspace) => !existsSync(workspace) || isSurelyAbandoned(workspace) || isFreeElsewhere(workspace),
  };
}

/** It leaves out those that this user may not enter. */
function workspacesIn({ workspaces }: Home): string[] {
  const mayEnter = (folder: string): boolean => existsSync(`${folder}/.`);
  return (mayEnter(workspaces) ? readdirSync(workspaces) : []).map((name) => join(workspaces, name)).filter(mayEnter);
}

/** Only the machine that ran it can be sure: locks do not reach across every network disk. */
function isSurelyAbandoned(workspace: string): boolean {
  const owner = ownerOf(workspace);
  const lock = lockOf(workspace);
  if (isInSight(owner)) return !isAlive(owner.process) && (!existsSync(lock) || isAbandoned(lock));
  return isOfThisBoot(owner.process) && isAbandoned(lock);
}

function ownerOf(workspace: string): { host: string; process: ProcessIdentity } {
  const [, pid, started = "", host = "", namespace] = basename(workspace).split("@");
  return { host: decodeURIComponent(host), process: { pid: Number(pid), started, namespace: namespace || undefined } };
}

function lockOf(workspace: string): string {
  return join(workspace, "lock");
}
