import { getOrInsert } from "../../model/maps.ts";
import type { Software } from "../../model/observations.ts";
import type { StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import type { Readers } from "../readers.ts";

export interface UsedSoftware extends Omit<Software, "kind"> {
  /** How many of the step's tasks used it. */
  tasks: number;
  /** Other tasks of the step used another file under this name. */
  mixed: boolean;
}

/** The software behind a step's elements: programs first, and then by name. Failed tasks do not count. */
export async function softwareOfStep(readers: Readers, reader: RunReader, step: StepRecord): Promise<UsedSoftware[]> {
  const used = new Map<string, UsedSoftware>();
  /** For each name, the sets of files that single tasks used under it. */
  const choices = new Map<string, Map<string, string[]>>();
  for (const task of (await readers.programs.tasks(reader, step)).filter(({ gave }) => gave)) {
    const own = new Map<string, string[]>();
    for (const { kind: _, ...software } of await readers.programs.software(task)) {
      const key = [nameOf(software), software.path, buildOf(software)].join("\0");
      getOrInsert(used, key, () => ({ ...software, tasks: 0, mixed: false })).tasks++;
      getOrInsert(own, nameOf(software), () => []).push(buildOf(software));
    }
    for (const [name, builds] of own) getOrInsert(choices, name, () => new Map()).set(builds.sort().join(), builds);
  }
  return [...used.values()]
    .map((each) => ({ ...each, mixed: disagree([...(choices.get(nameOf(each))?.values() ?? [])]) }))
    .sort(byName);
}

export function byName(a: Pick<Software, "role" | "name">, b: Pick<Software, "role" | "name">): number {
  return b.role.localeCompare(a.role) || a.name.localeCompare(b.name, "en");
}

/** A Python and an R package may share a name. */
export function nameOf({ role, source, name }: Omit<Software, "kind">): string {
  return `${role === "library" ? source : role} ${name}`;
}

function buildOf({ version, contentId }: Omit<Software, "kind">): string {
  return `${contentId} ${version}`;
}

/**
 * Whether tasks used different builds under one name. One task may run two files of that name, such as a wrapper and
 * the program behind it, so the sets agree if the largest holds all the others.
 */
function disagree(sets: string[][]): boolean {
  const [largest, ...others] = sets.toSorted((a, b) => b.length - a.length);
  return others.some((set) => set.some((build) => !largest.includes(build)));
}
