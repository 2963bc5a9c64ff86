import { existsSync, readFileSync } from "node:fs";
import { InputError } from "../model/errors.ts";

/** The error for a module that `file` asks for and that is not there. */
export function missingImport(specifier: string, file: string): InputError {
  const columns = (existsSync(file) ? readFileSync(file, "utf8") : "")
    .split("\n")
    .map((line) => Math.max(line.indexOf(`"${specifier}"`), line.indexOf(`'${specifier}'`)));
  const line = columns.findIndex((column) => column >= 0);
  const place = line < 0 ? file : `${file}:${line + 1}:${(columns[line] ?? 0) + 1}`;
  const advice = /^(\.|\/|file:)/.test(specifier)
    ? "Check the path."
    : "Install it with npm, in that folder or one above it.";
  // The code is Node's own, for scripts that try an optional import.
  return Object.assign(new InputError(`${place}: cannot find "${specifier}". ${advice}`), {
    code: "ERR_MODULE_NOT_FOUND",
  });
}
