import { execFileSync } from "node:child_process";
import { join } from "node:path";
import type { TestContext } from "vitest";
import { readRecords } from "../../runtime/sources/read-records.ts";
import { needPython } from "../support/needs.ts";

/** Runs a script of this folder in `cwd`, with pandas, pyarrow, openpyxl and DuckDB, and gives what it prints. */
export function python(context: Pick<TestContext, "skip">, cwd: string, script: string, ...words: string[]) {
  const program = join(needPython(context, "tables"), "python");
  return execFileSync(program, ["-B", join(import.meta.dirname, script), ...words], { cwd, encoding: "utf8" });
}

/** Each record of a table with its line. */
export async function numbered(path: string, options = {}, notice = (_: string) => {}) {
  const found = [];
  for await (const { values, lines } of readRecords({ path, name: path }, "table", options, notice)) {
    for (const [at, value] of values.entries()) found.push([typeof lines === "number" ? lines + at : lines[at], value]);
  }
  return found;
}

export async function rowsOf(path: string, options = {}, notice = (_: string) => {}) {
  return (await numbered(path, options, notice)).map(([, value]) => value);
}
