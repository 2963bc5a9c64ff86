import { Contents } from "../files/contents.ts";
import { type ElementPlace, formatElementId, parseElementId } from "../model/element-id.ts";
import { InputError } from "../model/errors.ts";
import { getOrInsert } from "../model/maps.ts";
import type { PartitionRecord, StepRecord } from "../model/records.ts";
import { RunReader } from "../provenance/run-reader.ts";
import type { Store } from "../stores/store.ts";
import { Marks } from "./marks.ts";
import { ProgramRecords } from "./programs/program-records.ts";

/** Some elements of one step of one run. */
export interface Selection {
  reader: RunReader;
  step: StepRecord;
  marks: Marks;
}

/** The runs that one question reads. Each is read as it stood when the question first needed it. */
export class Readers {
  readonly store: Store;
  /** The repository of the home that asks. It is used in place of the path that a run recorded, since a home can move. */
  readonly repository: string;
  readonly contents: Contents;
  readonly programs: ProgramRecords;
  private readonly opened = new Map<string, Promise<RunReader>>();

  constructor(store: Store, repository: string) {
    this.store = store;
    this.repository = repository;
    this.contents = new Contents({ repository });
    this.programs = new ProgramRecords(store);
  }

  async run(name: string): Promise<RunReader> {
    const opening = getOrInsert(this.opened, name, () => RunReader.open(this.store, name));
    // All names of one run give one reader, so that its steps can be compared by identity.
    return getOrInsert(this.opened, (await opening).run.runId, () => opening);
  }

  /** The one element that an id names. */
  async element(id: string): Promise<Selection & { place: ElementPlace }> {
    const named = parseElementId(id);
    const reader = await this.run(named.runId);
    reader.requireProvenance();
    const step = reader.step(named.step);
    const partition = await reader.partition(step.id, named.partition);
    if (named.ordinal >= (partition?.count ?? 0)) {
      throw new InputError(
        `There is no element ${id}: partition ${named.partition} of "${step.name}" has ${partition?.count ?? 0}.`,
      );
    }
    const marks = new Marks();
    marks.add(named.partition, named.ordinal);
    return { reader, step, marks, place: { ...named, runId: reader.run.runId } };
  }
}

export function countElements(partitions: PartitionRecord[]): number {
  return partitions.reduce((sum, { count }) => sum + count, 0);
}

/** A user writes a step's id as `4` or `#4`. */
export function hasId(step: StepRecord, name: string | number): boolean {
  return String(step.id) === String(name).replace(/^#/, "");
}

export function idIn({ runId, id }: StepRecord, partition: number, ordinal: number): string {
  return formatElementId({ runId, step: id, partition, ordinal });
}
