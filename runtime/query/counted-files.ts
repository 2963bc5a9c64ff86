import type { FileRecord, StepRecord } from "../model/records.ts";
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
 * False for the file of an attempt that another has replaced, or of an element that is not recorded yet. Also for the
 * saved copy of a group's file, whose lineage is told by the file in the group.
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
