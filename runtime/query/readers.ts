import { Contents } from "../files/contents.ts";
import { type ElementPlace, parseElementId } from "../model/element-id.ts";
import { InputError } from "../model/errors.ts";
import type { StepRecord } from "../model/records.ts";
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
  /** The repository of the home that asks. A home can move, so it counts before the path that a run recorded. */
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
    const opening = this.opened.get(name) ?? RunReader.open(this.store, name);
    this.opened.set(name, opening);
    const { runId } = (await opening).run;
    if (!this.opened.has(runId)) this.opened.set(runId, opening);
    return this.opened.get(runId) ?? opening;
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
