/** Turns the arguments of the calls on file groups into operations of the plan. */
import type { ZodType } from "zod";
import { type FileGroup, type GroupFile, nameAfterFile } from "../files/file-group.ts";
import { checkPaths } from "../files/group-path.ts";
import { refuseUnknownOptions } from "../model/unknown-options.ts";
import { isRecord, type ProgramOptions } from "../programs/options.ts";
import type { CommandPlan } from "../programs/program.ts";
import { checkOptions } from "../sources/check-options.ts";
import { READER_VERSION } from "../sources/reader-version.ts";
import type { TableOptions } from "../sources/source.ts";
import { checkTableName } from "../sources/write-table.ts";
import { partitionCount, stepFunction, text, wrong } from "./check-arguments.ts";
import type { Operation, StepFunction } from "./plan.ts";
import type { Awaitable } from "./types.ts";

export type Command =
  readonly string[] | ((extraInfo: Record<string, unknown>, files: readonly GroupFile[]) => Awaitable<CommandPlan>);

export type MergeKey<K> = string | ((group: FileGroup) => Awaitable<K>);

export interface MergeOptions<K> {
  /** Default: the value of `by`, or "all". */
  name?: string | ((value: K) => Awaitable<string>);
  /** On Spark, how many tasks share the merged groups and the programs that follow. Default: 1. */
  partitions?: number;
}

export type ReadTableOptions = Omit<TableOptions, "partitions">;

export function mergeOperation<K>(by: MergeKey<K> | MergeOptions<K> | undefined, options?: MergeOptions<K>): Operation {
  if (isRecord(by) && options === undefined) return mergeOperation(undefined, by);
  const { name, partitions = 1 } = options ?? {};
  refuseUnknownOptions("mergeGroups", options ?? {}, ["name", "partitions"]);
  return {
    kind: "merge",
    by: textOrFunction(by, "a field of extraInfo or a function"),
    name: textOrFunction(name, "a string or a function as name"),
    partitions: partitionCount("mergeGroups", partitions),
  };
}

export function recordsOperation(
  op: "readLines" | "readTable",
  path: string,
  { schema, ...options }: ReadTableOptions & { schema?: ZodType },
): Operation {
  const reader = op === "readLines" ? "text" : "table";
  if (op === "readLines") refuseUnknownOptions(op, { ...options, ...(schema && { schema }) }, ["encoding"]);
  if (schema !== undefined && typeof schema?.safeParse !== "function") throw wrong(op, "a zod schema", schema);
  if ("partitions" in options) throw wrong(op, "no partitions, since it keeps those of the groups", options.partitions);
  checkOptions({ format: reader, pattern: text(op, path), options });
  return { kind: "records", reader, path, options: structuredClone(options), schema, version: READER_VERSION };
}

export function tableOperation(file: string, options: { name?: string }): Operation {
  refuseUnknownOptions("toFileGroup", options, ["name"]);
  checkTableName(text("toFileGroup", file));
  const name = text("toFileGroup's name", options.name ?? nameAfterFile(file.replace(/\.b?gz$/i, "")));
  checkPaths(name, [file]);
  return { kind: "table", file, name };
}

export function scriptOperation(template: string, options: ProgramOptions): Operation {
  const program = { kind: "script", template: text("runScientificApplication", template), options } as const;
  return { kind: "program", program };
}

export function shellOperation(script: string, options: ProgramOptions): Operation {
  return { kind: "program", program: { kind: "shell", template: text("runShell", script), options } };
}

export function commandOperation(command: Command, options: ProgramOptions): Operation {
  if (typeof command === "function") return { kind: "program", program: { kind: "computed", plan: command, options } };
  if (!Array.isArray(command)) throw wrong("runCommand", 'a list such as ["sort", "in.txt"], or a function', command);
  return { kind: "program", program: { kind: "command", command: [...command], options } };
}

function textOrFunction(given: unknown, wanted: string): string | StepFunction | undefined {
  if (given === undefined || (typeof given === "string" && given !== "")) return given;
  if (typeof given !== "function") throw wrong("mergeGroups", wanted, given);
  return stepFunction("mergeGroups", given);
}
