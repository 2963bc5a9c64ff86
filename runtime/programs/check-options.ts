import { posix } from "node:path";
import { inspect } from "node:util";
import { InputError } from "../model/errors.ts";
import type { ProgramOptions } from "./program.ts";

type Rule = [expected: string, holds: (value: unknown) => boolean];

const LONGEST_TIMER_MS = 2 ** 31 - 1;
const FLAG: Rule = ["true or false", (value) => typeof value === "boolean"];
const FUNCTION: Rule = ["a function", (value) => typeof value === "function"];
const GROUP_PATH: Rule = ["a relative path that stays inside the group", isGroupPath];

const RULES: Record<keyof ProgramOptions, Rule> = {
  env: ["an object of names and texts", isRecord],
  redirectErrorStream: FLAG,
  encoding: ['an encoding such as "utf-8", "latin1" or "utf-16le"', isEncoding],
  onReadLine: FUNCTION,
  onReadErrorLine: FUNCTION,
  filterFiles: FUNCTION,
  extraInfo: FUNCTION,
  stdin: GROUP_PATH,
  stdout: GROUP_PATH,
  timeoutMs: [
    `a number above 0, up to ${LONGEST_TIMER_MS}`,
    (value) => typeof value === "number" && value > 0 && value <= LONGEST_TIMER_MS,
  ],
  retries: ["a whole number, 0 or more", (value) => isWhole(value, 0)],
  cpus: ["a whole number, 1 or more", (value) => isWhole(value, 1)],
  successCodes: [
    "a list of exit statuses from 0 to 255",
    (value) => Array.isArray(value) && value.length > 0 && value.every((code) => isWhole(code, 0) && code < 256),
  ],
  dependsOn: ["a list of paths", (value) => Array.isArray(value) && value.every((path) => isText(path) && path !== "")],
  reuse: FLAG,
};

export function checkOptions(options: ProgramOptions): void {
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    if (!Object.hasOwn(RULES, name)) {
      const hint =
        name === "with"
          ? "Give it in the second argument of runCommand, since it holds for the whole step."
          : `The options are ${Object.keys(RULES).join(", ")} and with.`;
      throw new InputError(`"${name}" is not an option here. ${hint}`);
    }
    const [expected, holds] = RULES[name as keyof ProgramOptions];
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
