import { existsSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { stagingOf } from "../engine/stage.ts";
import type { ProcessIdentity } from "../model/records.ts";
import type { Home } from "./home.ts";
import { isAlive, thisProcess } from "./liveness.ts";

/** A scratch folder for one run. Its name says whose it is, so that one left by a killed run can be told and cleared. */
export function createWorkspace({ workspaces }: Home, runId: string): string {
  const { pid, started } = thisProcess();
  const workspace = join(workspaces, [runId, pid, started, encodeURIComponent(hostname())].join("@"));
  mkdirSync(workspace, { recursive: true });
  return workspace;
}

export async function removeWorkspace(workspace: string): Promise<void> {
  const { removeStaging } = await import("../programs/directory/task-directories.ts");
  await removeStaging(stagingOf({ workspace }));
  rmSync(workspace, { recursive: true, force: true, maxRetries: 3 });
}

export async function clearAbandonedWorkspaces({ workspaces }: Home): Promise<void> {
  for (const name of existsSync(workspaces) ? readdirSync(workspaces) : []) {
    const [, pid, started, host] = name.split("@");
    const owner: ProcessIdentity = { pid: Number(pid), started };
    // Someone else's folder may not be ours to remove, and that must not stop the command.
    if (host === encodeURIComponent(hostname()) && !isAlive(owner))
      await removeWorkspace(join(workspaces, name)).catch(() => {});
  }
}
