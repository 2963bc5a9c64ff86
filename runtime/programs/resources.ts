import { inspect } from "node:util";
import { InputError } from "../model/errors.ts";

/** What a program holds while it runs, or what several may hold together. */
export interface Resources {
  cpus: number;
  /** 0 for a program that states no need. */
  memoryBytes: number;
}

export interface Capacity extends Resources {
  /** Set by a launcher that has a scheduler behind it. Only the number of jobs is then limited here. */
  jobs?: number;
}

/** The options by which a program asks for resources. */
export interface Needs {
  /** How many cores the program uses. Default: 1. */
  cpus?: number;
  /** How much memory it needs, such as "4G". A list has a size for each attempt; a function gets its number, from 1. */
  memory?: string | string[] | ((attempt: number) => string);
}

export const SIZE_EXAMPLES = '"500M" or "4G"';
const UNITS = "KMGT";

/** What an attempt asks for. Attempts count from 1. */
export function resourcesOf({ cpus = 1, memory }: Needs, attempt: number): Resources {
  if (memory === undefined) return { cpus, memoryBytes: 0 };
  const size = typeof memory === "function" ? memory(attempt) : [memory].flat().slice(0, attempt).at(-1);
  return {
    cpus,
    memoryBytes: checkedSize("The option memory", size),
  };
}

/** A program that asks for more cores than there are gets them all. Too little memory it could not work with. */
export function fitInto(capacity: Resources, { cpus, memoryBytes }: Resources): Resources {
  if (memoryBytes <= capacity.memoryBytes) return { cpus: Math.min(cpus, capacity.cpus), memoryBytes };
  throw new InputError(
    `It needs ${sizeText(memoryBytes)} of memory, and the run has ${sizeText(capacity.memoryBytes)} in all. ` +
      "Lower the option memory, or raise --memory.",
  );
}

export function checkedSize(subject: string, size: unknown): number {
  const bytes = bytesOf(size);
  if (bytes !== undefined) return bytes;
  throw new InputError(`${subject} must be a size such as ${SIZE_EXAMPLES}, not ${inspect(size)}.`);
}

/** Units are powers of 1,024, as Slurm's are. A bare number means megabytes to some and bytes to others, so it is none. */
export function bytesOf(size: unknown): number | undefined {
  const [, amount, unit] = (typeof size === "string" && /^\s*(\d*\.?\d+)\s*([KMGT])(?:i?B)?\s*$/i.exec(size)) || [];
  return (unit && Math.ceil(Number(amount) * 1024 ** (UNITS.indexOf(unit.toUpperCase()) + 1))) || undefined;
}

export function sizeText(bytes: number): string {
  const power = Math.max(1, Math.min(UNITS.length, Math.floor(Math.log2(bytes) / 10)));
  return `${Number((bytes / 1024 ** power).toFixed(2))}${UNITS[power - 1]}`;
}
