import { outOfOrder } from "../files/file-times.ts";
import type { FileEntry } from "../model/file-entry.ts";

/**
 * The files of an earlier output as a run of the program would give them now. A job's identity leaves out where its
 * inputs lie and how old they are, so the output must take both from today's inputs.
 */
export function asIfFresh(outputs: readonly FileEntry[], inputs: readonly FileEntry[]): FileEntry[] {
  const byPath = new Map(inputs.map((input) => [input.path, input]));
  const carried = ({ path, contentId }: FileEntry): FileEntry | undefined =>
    byPath.get(path)?.contentId === contentId ? byPath.get(path) : undefined;
  const placed = outputs.map(({ external: before, ...entry }): FileEntry => {
    const source =
      carried(entry) ?? (before ? inputs.find(({ contentId }) => contentId === entry.contentId) : undefined);
    const external = source ? source.external : before;
    return { ...entry, ...(external !== undefined && { external }) };
  });

  const newestInput = newestOf(inputs);
  if (newestInput <= newestOf(outputs)) return placed;
  const timed = placed.map((entry) => {
    const actual = carried(entry) ? (carried(entry)?.modifiedMs ?? newestInput) : newestInput + 1;
    return { entry, wanted: entry.modifiedMs ?? 0, actual };
  });
  for (const [file, time] of outOfOrder(timed)) file.actual = time;
  return timed.map(({ entry, actual }) => ({ ...entry, modifiedMs: actual }));
}

function newestOf(entries: readonly FileEntry[]): number {
  return entries.reduce((newest, { modifiedMs = 0 }) => Math.max(newest, modifiedMs), 0);
}
