import { type FileUse, isFileUse, type Software } from "../../model/observations.ts";
import { byName } from "../../query/programs/software.ts";
import type { Readers } from "../../query/readers.ts";
import { type TaskChoice, taskOf } from "./tasks.ts";

const MOST_LISTED = 500;

export interface Listing<T> {
  items: T[];
  total: number;
}

export interface TaskReads {
  /** False when no tracer watched the program. It may then have read more. */
  observed: boolean;
  /** Data files and scripts from outside its directory. */
  data: Listing<FileUse>;
  /** Those whose content is not on record, such as one that changed while it ran. */
  unknown: string[];
  /** The files of the system and of installed software. */
  system: Listing<FileUse>;
  /** The paths that it wrote outside its directory. */
  wrote: Listing<string>;
  network: boolean;
  software: Software[];
}

/** Null for a task that ran no program, or whose program has not ended. */
export async function taskReads(readers: Readers, choice: TaskChoice): Promise<TaskReads | null> {
  const { program, ...rest } = await readers.programs.sets.withDependencies(await taskOf(readers, choice));
  if (program === undefined) return null;
  const task = { ...rest, program, run: (await readers.run(choice.run)).run };
  const all = await readers.programs.everything(task);
  const byPath = (files: FileUse[]): Listing<FileUse> =>
    listing([...new Map(files.map((file) => [file.path, file])).values()].sort((a, b) => (a.path < b.path ? -1 : 1)));
  return {
    observed: program.observed === true,
    data: byPath(await readers.programs.inputs(task)),
    unknown: await readers.programs.unknownInputs(task),
    system: byPath(all.filter(isFileUse).filter(({ installed }) => installed)),
    wrote: listing(all.flatMap((each) => (each.kind === "wrote" ? each.path : []))),
    network: all.some(({ kind }) => kind === "network"),
    software: (await readers.programs.software(task)).sort(byName),
  };
}

export function listing<T>(items: T[]): Listing<T> {
  return { items: items.slice(0, MOST_LISTED), total: items.length };
}
