import { InputError } from "../../model/errors.ts";
import type { StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import { quoted } from "../../stores/row-table.ts";
import type { Readers } from "../readers.ts";
import { KEYWORDS } from "./keywords.ts";
import { RECORD_TABLES, type RecordTableName } from "./record-tables.ts";
import { folded } from "./scratch-table.ts";

/** `name` is as the query spells it. */
export type Table =
  | { kind: "steps"; name: string; steps: StepRecord[]; ofAllRuns: boolean }
  | { kind: "records"; name: string; records: RecordTableName }
  | { kind: "lineage"; name: string };

const OWN_NAMES = [...Object.keys(RECORD_TABLES), "lineage"];
/** A name of one of these forms never means the step of that name. */
const RESERVED = new RegExp(`^(#\\d+$|rastro_(${OWN_NAMES.join("|")})$|sqlite_|pragma_|jsonb?_(each|tree)$|dbstat$)`);

/** Says what a table's name means. A name that could mean two things is refused. */
export class Catalogue {
  readonly readers: Readers;
  /** Absent when the store has no run. */
  readonly reader: RunReader | undefined;

  static async open(readers: Readers, run: string | undefined): Promise<Catalogue> {
    const name = run ?? (await readers.store.runs())[0]?.runId;
    return new Catalogue(readers, name === undefined ? undefined : await readers.run(name));
  }

  private constructor(readers: Readers, reader: RunReader | undefined) {
    this.readers = readers;
    this.reader = reader;
  }

  async resolve(name: string): Promise<Table> {
    const own = OWN_NAMES.find((each) => [each, `rastro_${each}`].includes(folded(name)));
    const steps = this.reader ? stepsCalled(this.reader, name) : [];
    if (steps.length + (own ? 1 : 0) > 1) throw ambiguous(name, steps, "", own);
    if (own === "lineage") return { kind: "lineage", name };
    if (own) return { kind: "records", name, records: own as RecordTableName };
    if (steps.length === 1) {
      this.reader?.requireProvenance();
      return { kind: "steps", name, steps, ofAllRuns: false };
    }
    const [, step, run] = /^(.+)@(\w+|\*)$/s.exec(name) ?? [];
    if (run === undefined) throw unknown(name, this.reader);
    return { kind: "steps", name, steps: await this.#inOtherRuns(step, run), ofAllRuns: run === "*" };
  }

  /** The shortest way to write a step of the chosen run that means nothing else. */
  nameOf(step: StepRecord): string {
    return this.reader ? tableName(this.reader, step) : `#${step.id}`;
  }

  ownName(name: string): string {
    return this.reader && stepsCalled(this.reader, name).length > 0 ? `rastro_${name}` : name;
  }

  async #inOtherRuns(name: string, run: string): Promise<StepRecord[]> {
    const runs = run === "*" ? (await this.readers.store.runs()).map(({ runId }) => runId) : [run];
    const found: StepRecord[] = [];
    for (const each of runs) {
      const reader = await this.readers.run(each);
      if (run !== "*") reader.requireProvenance();
      const steps = reader.run.provenance ? stepsCalled(reader, name) : [];
      if (steps.length > 1) throw ambiguous(name, steps, `@${reader.run.runId}`);
      if (steps.length === 0 && run !== "*") throw unknown(name, reader);
      found.push(...steps);
    }
    if (found.length === 0) throw new InputError(`No run has a step "${name}".`);
    return found;
  }
}

/** A name as a query must write it. */
export function spelled(name: string): string {
  return /^[a-z_]\w*$/i.test(name) && !KEYWORDS.has(folded(name)) ? name : quoted(name);
}

function stepsCalled(reader: RunReader, name: string): StepRecord[] {
  const means = (step: StepRecord): boolean =>
    name === `#${step.id}` || (folded(step.name) === folded(name) && !RESERVED.test(folded(name)));
  return reader.steps.filter((step) => !step.ignored && means(step));
}

function tableName(reader: RunReader, step: StepRecord): string {
  const [first, second] = stepsCalled(reader, step.name);
  return first === step && !second && !OWN_NAMES.includes(folded(step.name)) ? step.name : `#${step.id}`;
}

function ambiguous(name: string, steps: StepRecord[], suffix: string, own?: string): InputError {
  const choices = steps.map(
    ({ id, name, op, site }) => `  "#${id}${suffix}"  the step ${name} (${op}${site ? `, line ${site.line}` : ""})`,
  );
  if (own) choices.push(`  rastro_${own}  Rastro's own table`);
  return new InputError(
    `The table "${name}" could be any of these. Write the one that you mean:\n${choices.join("\n")}`,
  );
}

function unknown(name: string, reader: RunReader | undefined): InputError {
  if (reader?.steps.some((step) => step.ignored && step.name === name)) {
    return new InputError(`The step "${name}" is marked ignoreIt, so its elements were not stored.`);
  }
  const steps = reader?.steps.filter((step) => !step.ignored).map((step) => spelled(tableName(reader, step))) ?? [];
  const ofRun = reader ? `The steps of run ${reader.run.runId} are: ${steps.join(", ") || "none"}.\n` : "";
  return new InputError(`There is no table "${name}".\n${ofRun}Rastro's own tables are: ${OWN_NAMES.join(", ")}.`);
}
