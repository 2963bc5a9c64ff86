export interface SlurmOptions {
  partition?: string;
  account?: string;
  qos?: string;
  /** A count, or a type and a count such as "a100:2". */
  gpus?: number | string;
  /** More options for sbatch, such as "--constraint=avx512". They come after Rastro's, and so win. */
  args?: string[];
}

/** Rastro sets these itself, or could not follow a job that has them. */
const RESERVED =
  /^(--(array|chdir|clusters?|error|export|export-file|input|job-name|output|quiet|requeue|test-only|wait|wrap)(=|$)|-[aDeiJMoQW])/;

export const SLURM_OPTIONS =
  "{ partition?, account?, qos?, gpus?, args? }, where args are options of sbatch that leave the array, name, files and cluster alone";

export function areSlurmOptions(value: unknown): boolean {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return false;
  const { partition, account, qos, gpus, args = [], ...unknown } = value as Record<string, unknown>;
  return (
    Object.keys(unknown).length === 0 &&
    [partition, account, qos].every((name) => name === undefined || isWord(name)) &&
    (gpus === undefined || /^([\w.-]+:)?\d+$/.test(String(gpus))) &&
    Array.isArray(args) &&
    // A first word that is no option would be taken for the script.
    (args.length === 0 || /^-./.test(args[0])) &&
    args.every((word) => isWord(word) && !RESERVED.test(word))
  );
}

function isWord(value: unknown): boolean {
  return typeof value === "string" && /^[^\0\n]+$/.test(value);
}
