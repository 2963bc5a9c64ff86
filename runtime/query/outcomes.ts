import type { Element } from "./elements.ts";
import type { Readers, Selection } from "./readers.ts";
import { elementsOf, lastOf } from "./trace.ts";
import { walkForward } from "./walk.ts";

/** What came of some elements. */
export interface Outcomes {
  /** Their last descendants, as a forward trace gives them. */
  results: Element[];
  totalResults: number;
  /** The steps that they reached, by name. */
  steps: string[];
  /** The files that actions saved from their descendants. */
  savedFiles: string[];
}

export async function outcomesOf(readers: Readers, start: Selection, limit = Infinity): Promise<Outcomes> {
  const reached = await walkForward(readers, start);
  const last = await lastOf(readers, reached);
  const savedFiles = new Set<string>();
  const read = new Map<string, Set<number>>();
  for (const { reader, step, marks } of reached) {
    if (!read.has(step.runId))
      read.set(step.runId, new Set((await reader.store.actions(step.runId)).map((each) => each.step)));
    const partitions = new Set(marks.partitions());
    for (const file of read.get(step.runId)?.has(step.id) ? await reader.store.files(step.runId, step.id) : []) {
      if (file.savedFrom !== undefined && !marks.has(file.partition, file.savedFrom)) continue;
      if (file.ordinal < 0 && (file.partition < 0 || partitions.has(file.partition))) savedFiles.add(file.path);
    }
  }
  return {
    results: await elementsOf(readers, last, limit, true),
    totalResults: last.reduce((sum, { marks }) => sum + marks.count(), 0),
    steps: [...new Set(reached.filter(({ step }) => !step.ignored).map(({ step }) => step.name))],
    savedFiles: [...savedFiles],
  };
}
