import { inspect } from "node:util";
import { InputError } from "../model/errors.ts";
import { refuseUnknownOptions } from "../model/unknown-options.ts";
import type { CsvOptions, FileSource } from "./source.ts";

const MAX_PARTITIONS = 100_000;

const isCharacter = (value: unknown) => typeof value === "string" && /^[^\r\n\u0080-\uffff]$/.test(value);
const isBoolean = (value: unknown) => typeof value === "boolean";
const isCount = (value: unknown): value is number => Number.isInteger(value) && Number(value) >= 0;

const RULES: Record<keyof CsvOptions, [expected: string, holds: (value: unknown) => boolean]> = {
  encoding: ['a name such as "windows-1252"', (value) => typeof value === "string"],
  partitions: [
    `a whole number from 1 to ${MAX_PARTITIONS}`,
    (value) => isCount(value) && value >= 1 && value <= MAX_PARTITIONS,
  ],
  delimiter: ["one ASCII character", isCharacter],
  quote: ["one ASCII character or false", (value) => value === false || (isCharacter(value) && value !== " ")],
  skipLines: ["a whole number of lines", isCount],
  header: [
    "true, false or a list of column names",
    (value) =>
      isBoolean(value) || (Array.isArray(value) && value.length > 0 && value.every((name) => typeof name === "string")),
  ],
  trim: ["true or false", isBoolean],
  fillShortRows: ["true or false", isBoolean],
  decimal: ['"." or ","', (value) => value === "." || value === ","],
  dateOrder: ['"day-first" or "month-first"', (value) => value === "day-first" || value === "month-first"],
};

/** A workflow is run without a type check, so its options can hold anything. */
export function checkOptions({ format, pattern, options }: FileSource): void {
  refuseUnknownOptions(
    `the source ${pattern}`,
    options,
    format === "csv" ? ["schema", ...Object.keys(RULES)] : ["encoding", "partitions"],
  );
  const given: CsvOptions = options;
  for (const [name, [expected, holds]] of Object.entries(RULES)) {
    const value = given[name as keyof CsvOptions];
    if (value !== undefined && !holds(value)) {
      throw new InputError(`The option "${name}" for ${pattern} must be ${expected}, not ${inspect(value)}.`);
    }
  }
  if (given.delimiter === (given.quote ?? '"')) {
    throw new InputError(`The options "delimiter" and "quote" for ${pattern} must be different characters.`);
  }
}
