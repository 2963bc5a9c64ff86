import type { Json } from "../../model/records.ts";
import { type Config, isObject } from "../config/read-config.ts";
import { Refusal } from "../refusal.ts";

export interface ContextSettings {
  master: string;
  conf: Record<string, string>;
  /** The limit of each of its JavaScript heaps. */
  memoryMb?: number;
  stopOnError: boolean;
}

const MAX_CORES = 1024;
const LEAST_MEMORY_MB = 64;
const MB_IN: Record<string, number> = { k: 1 / 1024, m: 1, g: 1024, t: 1024 * 1024 };

/** Reads spark-jobserver's settings. Those in `spark.context-settings` of the config win over those in the query. */
export function contextSettings(config: Config, query: Record<string, unknown> = {}): ContextSettings {
  const section = isObject(config.spark) ? config.spark["context-settings"] : undefined;
  const given = new Map([...flatten(query as Config), ...flatten(isObject(section) ? section : {})]);
  const first = (...names: string[]): string | undefined => names.map((name) => given.get(name)).find(Boolean);
  const conf = Object.fromEntries([...given].flatMap(sparkSetting));
  const cores = first("num-cpu-cores", "spark.cores.max");
  const memory = first("memory-per-node", "mem-per-node", "spark.executor.memory");
  const memoryMb = memory === undefined ? undefined : megabytes(memory);
  const stopOnError = first("stop-context-on-job-error") ?? "false";
  if (cores !== undefined && !(/^[1-9]\d*$/.test(cores) && Number(cores) <= MAX_CORES)) {
    throw new Refusal(400, `num-cpu-cores must be a whole number from 1 to ${MAX_CORES}.`);
  }
  if (!/^(true|false)$/i.test(stopOnError)) throw new Refusal(400, "stop-context-on-job-error must be true or false.");
  if (cores !== undefined) conf["spark.cores.max"] = cores;
  if (memoryMb !== undefined) conf["spark.executor.memory"] = `${memoryMb}m`;
  const master = first("master", "spark.master") ?? `local[${cores ?? "*"}]`;
  return { master, conf, memoryMb, stopOnError: stopOnError.toLowerCase() === "true" };
}

/** What is left for the workflow. */
export function withoutContextSettings(config: Config): Config {
  const { spark, ...others } = config;
  if (!isObject(spark) || !("context-settings" in spark)) return config;
  const { "context-settings": _, ...rest } = spark;
  return Object.keys(rest).length > 0 ? { ...others, spark: rest } : others;
}

/** The values that Spark itself hides in its logs. */
export function secretSettings({ conf }: ContextSettings): string[] {
  return Object.entries(conf)
    .filter(
      ([name, value]) => /secret|password|token|access[.]?key/i.test(name) && !/^(true|false|\d{0,4})$/.test(value),
    )
    .map(([, value]) => value);
}

function flatten(value: Json, path: string[] = []): [string, string][] {
  if (isObject(value)) return Object.entries(value).flatMap(([key, member]) => flatten(member, [...path, key]));
  if (value === null) return [];
  return [
    [
      path.join("."),
      Array.isArray(value)
        ? value
            .flatMap((item) => flatten(item))
            .map(([, text]) => text)
            .join()
        : `${value}`,
    ],
  ];
}

function sparkSetting([name, value]: [string, string]): [string, string][] {
  if (name.startsWith("passthrough.")) return [[name.slice("passthrough.".length), value]];
  if (name.startsWith("hadoop.")) return [[`spark.${name}`, value]];
  return name.startsWith("spark.") && name !== "spark.master" ? [[name, value]] : [];
}

function megabytes(size: string): number {
  const [, amount, unit = "m"] = /^(\d{1,9}) ?(?:([kmgt])b?)?$/i.exec(size) ?? [];
  const mb = Math.floor(Number(amount) * MB_IN[unit.toLowerCase()]);
  if (mb >= LEAST_MEMORY_MB && mb <= 16 * MB_IN.t) return mb;
  throw new Refusal(400, `memory-per-node must be a size from ${LEAST_MEMORY_MB}m to 16t, such as 512m or 4g.`);
}
