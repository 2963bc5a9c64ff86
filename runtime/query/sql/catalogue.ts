import { InputError } from "../../model/errors.ts";
import { atMost } from "../../model/first-few.ts";
import { getOrInsert } from "../../model/maps.ts";
import type { StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import { quoted } from "../../stores/row-table.ts";
import type { Readers } from "../readers.ts";
import { RECORD_TABLES, type RecordTableName } from "./record-tables.ts";
import { folded } from "./scratch-table.ts";

/** `name` is as the query spells it. */
export type Table =
  | { kind: "steps"; name: string; steps: StepRecord[]; ofAllRuns: boolean; ofAllRounds: boolean }
  | { kind: "records"; name: string; records: RecordTableName }
  | { kind: "lineage"; name: string };

/** The newer tables have only their `rastro_` names, since a step may well be called `reads`. */
const OWN_NAMES = [...Object.keys(RECORD_TABLES), "lineage"];
const LONG_NAMES = OWN_NAMES.map((name) => name.replace(/^(rastro_)?/, "rastro_"));
const ALL_ROUNDS = "#*";
const MOST_CHOICES = 40;
/** A name of one of these forms never means the step of that name. */
const RESERVED = new RegExp(`^(#\\d+$|(${LONG_NAMES.join("|")})$|sqlite_|pragma_|jsonb?_(each|tree)$|dbstat$)`);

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
    const own = OWN_NAMES.find((each, at) => [each, LONG_NAMES[at]].includes(folded(name)));
    const steps = this.reader ? stepsCalled(this.reader, name) : [];
    const ofAllRounds = meansRounds(name, steps);
    if (!ofAllRounds && steps.length + (own ? 1 : 0) > 1) throw ambiguous(name, steps, "", own);
    if (own === "lineage") return { kind: "lineage", name };
    if (own) return { kind: "records", name, records: own as RecordTableName };
    if (steps.length > 0) {
      this.reader?.requireProvenance();
      return { kind: "steps", name, steps, ofAllRuns: false, ofAllRounds };
    }
    const [, step, run] = /^(.+)@(\w+|\*)$/s.exec(name) ?? [];
    if (run === undefined) throw unknown(name, this.reader);
    const found = await this.#inOtherRuns(step, run);
    return { kind: "steps", name, steps: found, ofAllRuns: run === "*", ofAllRounds: meansRounds(step, found) };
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
      if (steps.length > 1 && !meansRounds(name, steps)) throw ambiguous(name, steps, `@${reader.run.runId}`);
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

const indexes = new WeakMap<RunReader, Map<string, StepRecord[]>>();

/** `"estimate#*"` means all the steps called `estimate`, unless a step has that very name. */
function stepsCalled(reader: RunReader, name: string): StepRecord[] {
  const index = getOrInsert(indexes, reader, () => indexOf(reader));
  const own = index.get(folded(name));
  return own ?? ((name.endsWith(ALL_ROUNDS) && index.get(folded(name.slice(0, -ALL_ROUNDS.length)))) || []);
}

function indexOf({ steps }: RunReader): Map<string, StepRecord[]> {
  const index = new Map<string, StepRecord[]>();
  for (const step of steps.filter(({ ignored }) => !ignored)) {
    const names = [`#${step.id}`, ...(RESERVED.test(folded(step.name)) ? [] : [folded(step.name)])];
    for (const name of names) getOrInsert(index, name, () => []).push(step);
  }
  return index;
}

function meansRounds(name: string, steps: StepRecord[]): boolean {
  return name.endsWith(ALL_ROUNDS) && steps.length > 0 && folded(steps[0].name) !== folded(name);
}

function tableName(reader: RunReader, step: StepRecord): string {
  const [first, second] = stepsCalled(reader, step.name);
  return first === step && !second && !OWN_NAMES.includes(folded(step.name)) ? step.name : `#${step.id}`;
}

function ambiguous(name: string, steps: StepRecord[], suffix: string, own?: string): InputError {
  const choices = steps
    .slice(0, MOST_CHOICES / 4)
    .map(
      ({ id, name, op, site }) => `  "#${id}${suffix}"  the step ${name} (${op}${site ? `, line ${site.line}` : ""})`,
    );
  if (steps.length > 1)
    choices.push(`  ${quoted(name + ALL_ROUNDS + suffix)}  all ${steps.length} of them, numbered in _round`);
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
  const shown = atMost(steps, MOST_CHOICES, (rest) => `and ${rest} more`);
  const ofRun = reader ? `The steps of run ${reader.run.runId} are: ${shown.join(", ") || "none"}.\n` : "";
  return new InputError(`There is no table "${name}".\n${ofRun}Rastro's own tables are: ${OWN_NAMES.join(", ")}.`);
}

/** SQLite's keywords. Some may stand bare as a name in some places, but in quotes all of them may. */
const KEYWORDS = new Set(
  `abort action add after all alter always analyze and as asc attach autoincrement before begin between by cascade case
  cast check collate column commit conflict constraint create cross current current_date current_time current_timestamp
  database default deferrable deferred delete desc detach distinct do drop each else end escape except exclude exclusive
  exists explain fail filter first following for foreign from full generated glob group groups having if ignore
  immediate in index indexed initially inner insert instead intersect into is isnull join key last left like limit match
  materialized natural no not nothing notnull null nulls of offset on or order others outer over partition plan pragma
  preceding primary query raise range recursive references regexp reindex release rename replace restrict returning
  right rollback row rows savepoint select set table temp temporary then ties to transaction trigger unbounded union
  unique update using vacuum values view virtual when where window with without`.split(/\s+/),
);
