import type { RunSetting } from "../engine/stage.ts";
import type { Contents } from "../files/contents.ts";
import type { SlurmSetting } from "../programs/launchers/slurm/launcher.ts";

/** What an executor is given when its run begins. */
export interface ExecutorStart {
  setting: RunSetting;
  contents: Contents;
  slurm: SlurmSetting;
  appName: string;
  /** Where the run's record goes. `store` may hold a password. */
  home: string;
  store: string | undefined;
  onNotice(text: string): void;
}
