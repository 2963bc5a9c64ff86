import { availableParallelism } from "node:os";
import { InputError } from "../../model/errors.ts";

/** The plan is cut before Spark has started, so the settings must tell how many tasks can run at once. */
export function parallelismOf(master: string, conf: Record<string, string>): number {
  const setting = (key: string): number | undefined => {
    if (conf[key] === undefined) return undefined;
    if (/^\d{1,6}$/.test(conf[key])) return Number(conf[key]) || undefined;
    throw new InputError(`${key} must be a whole number, not "${conf[key]}".`);
  };
  const [, workers = "1", coresEach] = /^local(?:-cluster\[\s*(\d+)\s*,|\[)\s*(\d+)/.exec(master) ?? [];
  const instances = setting("spark.executor.instances") ?? setting("spark.dynamicAllocation.maxExecutors");
  const cores = coresEach
    ? Number(workers) * Number(coresEach)
    : (setting("spark.cores.max") ?? (instances && instances * (setting("spark.executor.cores") ?? 1)));
  const tasks = Math.floor((cores ?? Math.max(2, availableParallelism())) / (setting("spark.task.cpus") ?? 1));
  return setting("spark.default.parallelism") ?? Math.max(1, tasks);
}
