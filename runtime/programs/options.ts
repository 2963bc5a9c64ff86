import { posix } from "node:path";
import { inspect } from "node:util";
import type { GroupFile } from "../files/file-group.ts";
import { InputError } from "../model/errors.ts";
import { areSlurmOptions, SLURM_OPTIONS, type SlurmOptions } from "./launchers/slurm/options.ts";
import { bytesOf, type Needs, SIZE_EXAMPLES } from "./resources.ts";

/** A file that a program left, before it is stored. It can be read until `filterFiles` has answered. */
export type OutputFile = Pick<GroupFile, "name" | "path" | "size" | "text" | "bytes" | "stream">;

export interface ProgramOptions extends Needs {
  /** Added to the inherited environment, and recorded. */
  env?: Record<string, string>;
  /** Sends stderr wherever stdout goes. */
  redirectErrorStream?: boolean;
  /** The encoding of what the program prints. Default: UTF-8. */
  encoding?: string;
  /** Gets each line of stdout. The program waits for a promise that it returns. */
  onReadLine?: (line: string) => unknown;
  onReadErrorLine?: (line: string) => unknown;
  /** Globs, with Twig. The output group holds just the matches, and one that matches nothing fails the task. */
  outputs?: readonly string[];
  /** Chooses the files of the output group. Default: all. */
  filterFiles?: (file: OutputFile) => boolean | Promise<boolean>;
  /** The output group's extra info. Default: the input's. */
  extraInfo?: (input: Record<string, unknown>) => Record<string, unknown> | Promise<Record<string, unknown>>;
  /** The file of the group that the program reads as stdin. Default: nothing to read. */
  stdin?: string;
  /** The file of the output group that receives stdout. */
  stdout?: string;
  timeoutMs?: number;
  /** How often a failed program is tried again. Default: 0. */
  retries?: number;
  /** Between SIGTERM and SIGKILL, when the program is stopped. Default: 1000. */
  graceMs?: number;
  /** An environment file, a lock file, a list of packages, or the folder of an environment. */
  conda?: string | string[];
  /** An image for Apptainer: a `.sif` file, or a URI such as `docker://…`. */
  container?: string;
  /** Where this step's programs run. Default: the run's executor. */
  executor?: "local" | "slurm";
  slurm?: SlurmOptions;
  /** The exit statuses that mean success. Default: `[0]`. */
  successCodes?: number[];
  /** Files or folders, relative to the workflow's folder, whose content enters the resume key. */
  dependsOn?: string[];
  /** False makes the program run again under `--resume`. True reuses it although it used the network. */
  reuse?: boolean;
  /** False turns observation off. `ignore` names reads that do not count: globs of paths, or `$NAME` for a variable. */
  observe?: boolean | { ignore?: string[] };
}

/** How an option bears on a job's identity. */
type Role =
  /** Its value is a part. */
  | "part"
  /** A function that stays in the task. Its code and captured values are among the step's parts. */
  | "callback"
  /** It leads to something else that is a part, such as the bytes of the files that it names. */
  | "indirect"
  /** It cannot change what a successful program gives. */
  | "none";

type Check = [expected: string, holds: (value: unknown) => boolean];

const LONGEST_TIMER_MS = 2 ** 31 - 1;
const FLAG: Check = ["true or false", (value) => typeof value === "boolean"];
const FUNCTION: Check = ["a function", (value) => typeof value === "function"];
const GROUP_PATH: Check = ["a relative path that stays inside the group", isGroupPath];

/** Every option, so one that is missing here does not compile. */
const OPTIONS: Record<keyof ProgramOptions, [Role, Check]> = {
  env: ["part", ["an object of names and texts", isRecord]],
  redirectErrorStream: ["part", FLAG],
  encoding: ["part", ['an encoding such as "utf-8", "latin1" or "utf-16le"', isEncoding]],
  onReadLine: ["callback", FUNCTION],
  onReadErrorLine: ["callback", FUNCTION],
  outputs: ["part", ['a list of paths or globs, such as ["*.bam"]', isTextList]],
  filterFiles: ["callback", FUNCTION],
  extraInfo: ["callback", FUNCTION],
  stdin: ["part", GROUP_PATH],
  stdout: ["part", GROUP_PATH],
  timeoutMs: ["none", [`a number above 0, up to ${LONGEST_TIMER_MS}`, (value) => isDelay(value) && value !== 0]],
  retries: ["none", ["a whole number, 0 or more", (value) => isWhole(value, 0)]],
  graceMs: ["none", [`a number from 0 to ${LONGEST_TIMER_MS}`, isDelay]],
  cpus: ["none", ["a whole number, 1 or more", (value) => isWhole(value, 1)]],
  memory: ["none", [`a size such as ${SIZE_EXAMPLES}, a list of sizes, or a function of the attempt`, isMemory]],
  conda: ["indirect", ["a path, or a list of packages", isCondaRequest]],
  container: ["indirect", ["the path or URI of an image", (value) => isTextList([value])]],
  executor: ["none", ['"local" or "slurm"', (value) => value === "local" || value === "slurm"]],
  slurm: ["none", [SLURM_OPTIONS, areSlurmOptions]],
  successCodes: ["part", ["a list of exit statuses from 0 to 255", isStatusList]],
  dependsOn: ["indirect", ["a list of paths", isTextList]],
  reuse: ["none", FLAG],
  observe: ["indirect", ["true, false or { ignore: [globs] }", isObserveOption]],
};

/** The options that are data, and so can travel with a job. */
export type PlainOptions = {
  [Name in keyof ProgramOptions]: Exclude<ProgramOptions[Name], (...inputs: never[]) => unknown>;
};

export function plainOptions(options: ProgramOptions): PlainOptions {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => typeof value !== "function"));
}

/** Those of the given options that have the role, in the order of the table. */
export function optionsWithRole(role: Role, options: ProgramOptions): [name: string, value: unknown][] {
  return (Object.keys(OPTIONS) as (keyof ProgramOptions)[])
    .filter((name) => OPTIONS[name][0] === role && options[name] !== undefined)
    .map((name) => [name, options[name]]);
}

export function checkOptions(options: ProgramOptions): void {
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    if (!Object.hasOwn(OPTIONS, name)) {
      const hint =
        name === "with"
          ? "Give it in the second argument of runCommand, since it holds for the whole step."
          : `The options are ${Object.keys(OPTIONS).join(", ")} and with.`;
      throw new InputError(`"${name}" is not an option here. ${hint}`);
    }
    const [, [expected, holds]] = OPTIONS[name as keyof ProgramOptions];
    if (!holds(value)) throw new InputError(`The option ${name} must be ${expected}, not ${inspect(value)}.`);
  }
  for (const [name, value] of Object.entries(options.env ?? {})) {
    if (!/^[^=\0]+$/.test(name)) throw new InputError(`${inspect(name)} cannot name a variable in the option env.`);
    if (!isText(value))
      throw new InputError(`The option env.${name} must be text without NUL; it is ${kindOf(value)}.`);
  }
}

export function checkCommand(command: unknown): asserts command is string[] {
  if (!Array.isArray(command) || command.length === 0 || command[0] === "") {
    throw new InputError('A command is a list of a program and its arguments, such as ["sort", "in.txt"].');
  }
  const wrong = command.findIndex((word) => !isText(word));
  if (wrong >= 0) {
    throw new InputError(
      `Word ${wrong + 1} of the command "${command[0]}" must be text without NUL; it is ${kindOf(command[wrong])}.`,
    );
  }
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Never the value itself, which may be a secret. */
function kindOf(value: unknown): string {
  if (typeof value === "string") return "text with a NUL";
  return value === undefined || value === null ? String(value) : `of type ${typeof value}`;
}

function isText(value: unknown): value is string {
  return typeof value === "string" && !value.includes("\0");
}

function isWhole(value: unknown, least: number): boolean {
  return Number.isInteger(value) && Number(value) >= least;
}

function isTextList(value: unknown): boolean {
  return Array.isArray(value) && value.every((each) => isText(each) && each !== "");
}

function isObserveOption(value: unknown): boolean {
  if (!isRecord(value)) return typeof value === "boolean";
  return Object.entries(value).every(([name, globs]) => name === "ignore" && isTextList(globs ?? []));
}

/** What the option `observe` sets aside. */
export function ignoredBy({ observe }: Pick<ProgramOptions, "observe">): string[] {
  return (typeof observe === "object" && observe.ignore) || [];
}

function isStatusList(value: unknown): boolean {
  return Array.isArray(value) && value.length > 0 && value.every((code) => isWhole(code, 0) && code < 256);
}

function isDelay(value: unknown): boolean {
  return typeof value === "number" && value >= 0 && value <= LONGEST_TIMER_MS;
}

function isMemory(value: unknown): boolean {
  const sizes = [value].flat();
  return typeof value === "function" || (sizes.length > 0 && sizes.every((size) => bytesOf(size) !== undefined));
}

function isCondaRequest(value: unknown): boolean {
  const words = [value].flat();
  return words.length > 0 && isTextList(words) && !words.some((word) => String(word).startsWith("-"));
}

function isGroupPath(value: unknown): boolean {
  return isText(value) && !/^(\/|\.\.?(\/|$))|\/$/.test(posix.normalize(value));
}

function isEncoding(value: unknown): boolean {
  try {
    return isText(value) && new TextDecoder(value).encoding !== "";
  } catch {
    return false;
  }
}
