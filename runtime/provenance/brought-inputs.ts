import type { FilesReport } from "../engine/stage.ts";
import type { InputFile, PartitionRecord } from "../model/records.ts";

/** The files that the tasks of one `mapFiles` step bring in. Only those of each partition's recorded attempt count. */
export class BroughtInputs {
  /** By `PARTITION/ATTEMPT`, and then by ordinal. */
  private readonly reported = new Map<string, InputFile[][]>();
  private readonly counted: { attempt: string; count: number }[] = [];

  add({ partition, attempt, ordinal }: FilesReport, originals: InputFile[]): void {
    const groups = this.reported.get(`${partition}/${attempt}`) ?? [];
    groups[ordinal] = originals.map((file) => ({ ...file, group: `${partition}:${ordinal}` }));
    this.reported.set(`${partition}/${attempt}`, groups);
  }

  /** All the step's inputs once the partition stands as given, if that changes them. */
  with({ partition, attempt, count }: PartitionRecord): InputFile[] | undefined {
    const before = this.counted.at(partition);
    if (before?.attempt === attempt && before.count === count) return undefined;
    this.counted[partition] = { attempt, count };
    return this.counted.flatMap((each, at) =>
      (this.reported.get(`${at}/${each.attempt}`) ?? []).slice(0, each.count).flat(),
    );
  }
}
