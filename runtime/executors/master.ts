import { availableParallelism } from "node:os";
import type { Executor, RunSetting } from "../engine/stage.ts";
import type { Contents } from "../files/contents.ts";
import { InputError } from "../model/errors.ts";

export interface ExecutorStart {
  setting: RunSetting;
  contents: Contents;
  appName: string;
  /** Where the run's record goes. `store` may hold a password. */
  home: string;
  store: string | undefined;
  onNotice(text: string): void;
}

/** Where tasks run. */
export interface Master {
  parallelism: number;
  start(start: ExecutorStart): Promise<Executor>;
}

export async function chooseMaster(master: string, _conf: Record<string, string>): Promise<Master> {
  const local = /^local(?:\[(\*|[1-9]\d{0,3})\])?$/.exec(master);
  if (local === null) throw new InputError(`"${master}" is not a master. Give local, local[N] or local[*].`);
  const { ThreadExecutor } = await import("./threads/executor.ts");
  return {
    parallelism: local[1] === "*" ? availableParallelism() : Number(local[1] ?? 1),
    start: async ({ setting, contents }) => new ThreadExecutor(setting, contents),
  };
}
