import type { Executor } from "../engine/stage.ts";
import { InputError } from "../model/errors.ts";
import { machineResources } from "../programs/queue/machine.ts";
import type { ExecutorStart } from "./executor-start.ts";

export const DEFAULT_MASTER = "local[*]";

/** Where tasks run. */
export interface Master {
  parallelism: number;
  start(start: ExecutorStart): Promise<Executor>;
}

/** A dry run plans for the master, and stays on this process's threads. */
export async function chooseMaster(master: string, conf: Record<string, string>, dryRun = false): Promise<Master> {
  if (localThreads(master) === undefined && !dryRun) return sparkMaster(master, conf);
  const parallelism = localThreads(master) ?? (await sparkMaster(master, conf)).parallelism;
  const { ThreadExecutor } = await import("./threads/executor.ts");
  return { parallelism, start: async ({ setting, contents, slurm }) => new ThreadExecutor(setting, contents, slurm) };
}

/** Undefined for a master that is not this process's own threads. */
export function localThreads(master: string): number | undefined {
  const local = /^local(?:\[(\*|[1-9]\d{0,3})\])?$/.exec(master);
  if (local === null) return undefined;
  return local[1] === "*" ? machineResources().cpus : Number(local[1] ?? 1);
}

/** A scheme is left for Spark to judge, since a plug-in may add one. */
const SPARK_MASTER = /^(yarn|[a-z][a-z\d]*:\/\/.+|local-cluster\[.+\]|local\[(\*|[1-9]\d*)\s*,\s*\d+\])$/;

async function sparkMaster(master: string, conf: Record<string, string>): Promise<Master> {
  if (!SPARK_MASTER.test(master)) {
    throw new InputError(
      `"${master}" is not a master. Give local, local[N] or local[*], or one of Spark's, such as spark://host:7077.`,
    );
  }
  const [{ checkMasterListens, findSparkSubmit }, { parallelismOf }, { SparkExecutor }] = await Promise.all([
    import("./spark/find-spark.ts"),
    import("./spark/parallelism.ts"),
    import("./spark/executor.ts"),
  ]);
  const parallelism = parallelismOf(master, conf);
  const submit = findSparkSubmit(process.env);
  await checkMasterListens(master);
  return { parallelism, start: async (start) => new SparkExecutor({ submit, master, conf }, start) };
}
