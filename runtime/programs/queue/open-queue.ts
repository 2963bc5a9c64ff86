import type { Contents } from "../../files/contents.ts";
import { JobDirectories } from "../directory/job-directories.ts";
import { LocalLauncher } from "../launchers/local/launcher.ts";
import { machineResources } from "../machine.ts";
import { ProgramQueue } from "./program-queue.ts";

export interface QueueSetting {
  /** The folder in which jobs get their directories. */
  staging: string;
  /** What the programs on this machine may hold together. Default: all that it has. */
  cpus?: number;
  memoryBytes?: number;
}

/** The one place that knows every launcher. */
export function openQueue({ staging, cpus, memoryBytes }: QueueSetting, contents: Contents): ProgramQueue {
  const machine = machineResources();
  const local = new LocalLauncher({ cpus: cpus ?? machine.cpus, memoryBytes: memoryBytes ?? machine.memoryBytes });
  return new ProgramQueue({ directories: new JobDirectories(staging, contents), launcherOf: () => local });
}
