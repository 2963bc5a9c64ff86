import { inspect } from "node:util";
import { InputError } from "../model/errors.ts";
import { refuseUnknownOptions } from "../model/unknown-options.ts";
import { FORMAT_NAMES, FORMATS } from "./known-formats.ts";
import type { FileSource, Reader, TableOptions } from "./source.ts";

const MAX_PARTITIONS = 100_000;
const DELIMITED = FORMAT_NAMES.filter((name) => FORMATS[name].kind === "delimited");

const isCharacter = (value: unknown) => typeof value === "string" && /^[^\r\n\u0080-\uffff]$/.test(value);
const isBoolean = (value: unknown) => typeof value === "boolean";
const isName = (value: unknown) => typeof value === "string" && value.trim() !== "";
const isCount = (value: unknown): value is number => Number.isInteger(value) && Number(value) >= 0;

const RULES: Record<keyof TableOptions, [expected: string, holds: (value: unknown) => boolean]> = {
  encoding: ['a name such as "windows-1252"', (value) => typeof value === "string"],
  partitions: [
    `a whole number from 1 to ${MAX_PARTITIONS}`,
    (value) => isCount(value) && value >= 1 && value <= MAX_PARTITIONS,
  ],
  format: [`one of ${DELIMITED.join(", ")}`, (value) => DELIMITED.some((name) => name === value)],
  delimiter: ['one ASCII character or "whitespace"', (value) => isCharacter(value) || value === "whitespace"],
  escape: ["a backslash or false", (value) => value === "\\" || value === false],
  comment: [
    'the ASCII text that starts a comment, such as "#"',
    (value) => typeof value === "string" && /^[!-~][ -~]*$/.test(value),
  ],
  skipRows: ["a whole number of rows", isCount],
  rowNames: ["true, false or the name to give the column", (value) => isBoolean(value) || isName(value)],
  section: ["the name of a section", isName],
  sheet: ["the name of a sheet, or its number from 1", (value) => isName(value) || (isCount(value) && value >= 1)],
  missing: ["a list of texts", (value) => Array.isArray(value) && value.every((text) => typeof text === "string")],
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

const ALL = ["schema", ...Object.keys(RULES)];
const ALLOWED: Partial<Record<Reader, string[]>> = {
  table: ALL,
  csv: ALL.filter((name) => name !== "sheet"),
  parquet: ["schema", "partitions"],
  excel: ["schema", "sheet", "skipLines", "skipRows", "header", "missing", "decimal", "dateOrder"],
};

/** A workflow is run without a type check, so its options can hold anything. */
export function checkOptions({ format, pattern, options }: FileSource): void {
  refuseUnknownOptions(`the source ${pattern}`, options, ALLOWED[format] ?? ["encoding", "partitions"]);
  for (const [name, [expected, holds]] of Object.entries(RULES)) {
    const value = options[name as keyof TableOptions];
    const isTableFormat =
      name === "format" && format === "table" && ["parquet", "excel", "jsonLines"].includes(String(value));
    if (value !== undefined && !holds(value) && !isTableFormat) {
      throw new InputError(`The option "${name}" for ${pattern} must be ${expected}, not ${inspect(value)}.`);
    }
  }
  if (options.delimiter === (options.quote ?? '"')) {
    throw new InputError(`The options "delimiter" and "quote" for ${pattern} must be different characters.`);
  }
}
