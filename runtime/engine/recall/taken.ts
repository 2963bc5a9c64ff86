import type { PartitionRecord } from "../../model/records.ts";
import type { EarlierWork } from "../driver/recorder.ts";

/**
 * Which earlier inputs this run has had the results of. Each serves once, so that equal inputs stay the separate trials
 * that they were, also where a package draws random numbers unseen.
 */
export class Taken {
  private readonly partitions = new Map<string, Uint8Array | "whole">();

  /** False if some of the partition's inputs have been taken one by one. */
  takeWhole(record: PartitionRecord): boolean {
    if (this.partitions.get(placeOf(record)) instanceof Uint8Array) return false;
    this.partitions.set(placeOf(record), "whole");
    return true;
  }

  isFree({ outputs }: EarlierWork, ordinal: number): boolean {
    const taken = this.partitions.get(placeOf(outputs));
    return taken !== "whole" && !taken?.[ordinal];
  }

  takeInput({ inputs, outputs }: EarlierWork, ordinal: number): boolean {
    const taken = this.partitions.get(placeOf(outputs)) ?? new Uint8Array(inputs.count);
    if (taken === "whole" || taken[ordinal]) return false;
    taken[ordinal] = 1;
    this.partitions.set(placeOf(outputs), taken);
    return true;
  }
}

const places = new WeakMap<PartitionRecord, string>();

function placeOf(record: PartitionRecord): string {
  // A partition is the same work in every run that points to its chunks.
  const { runId, step } = record.chunksIn ?? record;
  const place = places.get(record) ?? `${runId}/${step}/${record.partition}`;
  places.set(record, place);
  return place;
}
