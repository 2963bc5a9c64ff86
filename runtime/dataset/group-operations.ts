/** Turns the arguments of the calls on file groups into operations of the plan. */
import type { GroupFile } from "../files/file-group.ts";
import type { ProgramOptions } from "../programs/options.ts";
import type { CommandPlan } from "../programs/program.ts";
import { text, wrong } from "./check-arguments.ts";
import type { Operation } from "./plan.ts";
import type { Awaitable } from "./types.ts";

export type Command =
  readonly string[] | ((extraInfo: Record<string, unknown>, files: readonly GroupFile[]) => Awaitable<CommandPlan>);

export function scriptOperation(template: string, options: ProgramOptions): Operation {
  const program = { kind: "script", template: text("runScientificApplication", template), options } as const;
  return { kind: "program", program };
}

export function commandOperation(command: Command, options: ProgramOptions): Operation {
  if (typeof command === "function") return { kind: "program", program: { kind: "computed", plan: command, options } };
  if (!Array.isArray(command)) throw wrong("runCommand", 'a list such as ["sort", "in.txt"], or a function', command);
  return { kind: "program", program: { kind: "command", command: [...command], options } };
}
