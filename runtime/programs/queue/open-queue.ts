import type { Contents } from "../../files/contents.ts";
import { JobDirectories } from "../directory/job-directories.ts";
import type { ProgramJob } from "../job.ts";
import type { Launcher } from "../launchers/launcher.ts";
import { LocalLauncher } from "../launchers/local/launcher.ts";
import type { SlurmSetting } from "../launchers/slurm/launcher.ts";
import { Observer } from "../observation/observer.ts";
import { OneVersion } from "../observation/one-version.ts";
import { machineResources } from "./machine.ts";
import { ProgramQueue } from "./program-queue.ts";

export interface QueueSetting {
  /** The folder in which jobs get their directories. */
  jobsFolder: string;
  /** What the programs on this machine may hold together. Default: all that it has. */
  cpus?: number;
  memoryBytes?: number;
  /** Without it, every program runs on this machine. */
  slurm?: SlurmSetting;
  /** Where a run has several queues, a folder in which they agree on the versions of files. */
  versionsFolder?: string;
}

/** The one place that knows every launcher. */
export function openQueue(setting: QueueSetting, contents: Contents): ProgramQueue {
  const { jobsFolder, cpus, memoryBytes, slurm, versionsFolder } = setting;
  const machine = machineResources();
  const local = new LocalLauncher({ cpus: cpus ?? machine.cpus, memoryBytes: memoryBytes ?? machine.memoryBytes });
  let cluster: Promise<Launcher> | undefined;
  const launcherOf = ({ options }: ProgramJob) => {
    if (options.executor !== "slurm" || !slurm) return local;
    cluster ??= import("../launchers/slurm/launcher.ts").then(({ SlurmLauncher }) => new SlurmLauncher(slurm));
    return cluster;
  };
  return new ProgramQueue({
    directories: new JobDirectories(jobsFolder, contents),
    observer: new Observer(contents.stamps),
    versions: new OneVersion(versionsFolder),
    launcherOf,
  });
}
