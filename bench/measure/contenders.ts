import { existsSync } from "node:fs";
import { availableParallelism } from "node:os";
import { delimiter, join } from "node:path";
import { Skip } from "../case.ts";
import { pythonFolder, rastroCommand } from "../places.ts";
import type { Contender } from "./bench.ts";
import { runProcess } from "./run-process.ts";

export const cores = availableParallelism();

/** Reads a contender's answer after the clock has stopped. */
export type Answer = (stdout: string, folder: string) => unknown;

export function command(name: string, words: string[], answer?: Answer, pace?: Contender["pace"]): Contender {
  return {
    name,
    pace,
    async run(folder) {
      const finished = await runProcess(words, folder);
      return { ...finished, answer: await answer?.(finished.stdout, folder) };
    },
  };
}

export function rastro(...args: string[]): string[] {
  return [process.execPath, rastroCommand, ...args, "--json"];
}

export function rastroRun(workflow: string, params: Record<string, string | boolean>, ...flags: string[]): string[] {
  const settings = Object.entries(params).flatMap(([name, value]) => ["--param", `${name}=${value}`]);
  return rastro("run", workflow, ...settings, ...flags);
}

/** Asks about the runs whose home is in `folder`. */
export async function ask<T>(folder: string, ...args: string[]): Promise<T> {
  return JSON.parse((await runProcess(rastro(...args), folder)).stdout);
}

/** What a workflow returned, from Rastro's output or from a peer's, which has the same shape. */
export function resultOf<T>(stdout: string): T {
  return JSON.parse(stdout).result;
}

export function python(program: string, ...args: string[]): string[] {
  if (!existsSync(join(pythonFolder, program))) throw new Skip(`It needs ${program}: run scripts/python-env bench`);
  return [join(pythonFolder, program), ...args];
}

export function needPrograms(...programs: string[]): void {
  const folders = process.env.PATH?.split(delimiter) ?? [];
  const missing = programs.filter((program) => !folders.some((folder) => existsSync(join(folder, program))));
  if (missing.length > 0) throw new Skip(`It needs ${missing.join(", ")}.`);
}
