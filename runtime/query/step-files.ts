/** Which file records belong to a step, and where a source read its files from. */

import { getOrInsert, groupBy } from "../model/maps.ts";
import type { FileRecord, InputFile, StepRecord } from "../model/records.ts";
import type { RunReader } from "../provenance/run-reader.ts";

/** The files of a step's elements, and those that actions saved from it. `copies` adds where its groups were saved. */
export async function filesOfStep(reader: RunReader, step: StepRecord, { copies = false } = {}): Promise<FileRecord[]> {
  const found: FileRecord[] = [];
  for (const file of await reader.store.files(step.runId, step.id)) {
    if ((copies && file.savedFrom !== undefined) || (await counts(reader, file))) found.push(file);
  }
  return found;
}

/**
 * Whether a file record is a part of the run's lineage. It is not if a later attempt has replaced its element, or if the
 * element is not recorded yet. Nor is the saved copy of a group's file, since the file in the group has that lineage.
 */
export async function counts(reader: RunReader, file: FileRecord): Promise<boolean> {
  if (file.ordinal < 0) return file.savedFrom === undefined;
  const partition = await reader.partition(file.step, file.partition);
  return partition !== undefined && partition.attempt === file.attempt && file.ordinal < partition.count;
}

export type FileRole = "input" | "made" | "carried" | "saved";

export function roleOf(file: FileRecord, step: StepRecord): FileRole {
  if (file.ordinal < 0) return "saved";
  if (!file.fresh || step.origin) return "carried";
  return step.inputs ? "input" : "made";
}

const placesByGroup = new WeakMap<StepRecord, Map<string | undefined, number[]>>();
const inputsByContent = new WeakMap<StepRecord, Map<string, InputFile[]>>();

/** For a source of file groups: the places in `step.inputs` of one group's files. */
export function inputsOfGroup(step: StepRecord, partition: number, ordinal: number): number[] {
  const { inputs } = step;
  if (inputs === undefined) return [];
  const index = getOrInsert(placesByGroup, step, () => groupBy(inputs.keys(), (at) => inputs[at].group));
  return index.get(`${partition}:${ordinal}`) ?? [];
}

export function filesOfGroup(step: StepRecord, partition: number, ordinal: number): InputFile[] {
  return inputsOfGroup(step, partition, ordinal).flatMap((at) => step.inputs?.[at] ?? []);
}

/** Where a source read one of its groups' files from. */
export function originalOf(
  step: StepRecord,
  { partition, ordinal, path, contentId }: Pick<FileRecord, "partition" | "ordinal" | "path" | "contentId">,
): string | undefined {
  const alike = getOrInsert(inputsByContent, step, () => {
    // Shortest first, since "/in/sub/a" also ends with the path "a" that belongs to "/in/a".
    const inputs = (step.inputs ?? []).toSorted((a, b) => a.path.length - b.path.length);
    return groupBy(inputs, (input) => `${input.group} ${input.contentId}`);
  });
  const same = alike.get(`${partition}:${ordinal} ${contentId}`) ?? [];
  const exact = same.find(({ pathInGroup }) => pathInGroup === path);
  // An older record has no `pathInGroup`.
  return (exact ?? same.find((original) => original.path.endsWith(`/${path}`)) ?? same.at(0))?.path;
}
