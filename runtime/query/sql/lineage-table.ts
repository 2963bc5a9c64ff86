import { parseElementId } from "../../model/element-id.ts";
import { InputError } from "../../model/errors.ts";
import type { StepRecord } from "../../model/records.ts";
import { quoted } from "../../stores/row-table.ts";
import type { Connection } from "../../stores/sqlite/connection.ts";
import type { Readers } from "../readers.ts";
import { withLaterRuns } from "../walk.ts";
import { type AncestorPairs, ancestorPairs, parentSteps, stepsBefore } from "./ancestor-pairs.ts";
import type { Catalogue, Table } from "./catalogue.ts";
import { ScratchTable } from "./scratch-table.ts";

export const LINEAGE_COLUMNS = ["element", "ancestor", "step", "ancestor_step", "coarse"];
const MAX_PAIRS = 2_000_000;
const ELEMENT_COLUMNS: Record<string, string[]> = {
  files: ["element"],
  annotations: ["element"],
  tasks: ["input", "output"],
  rastro_reads: ["element"],
};

/** The table is filled later, when all of the query's other tables are known. */
export function createLineage(scratch: Connection, name: string): void {
  scratch.exec(`CREATE TABLE ${quoted(name)} (${LINEAGE_COLUMNS})`);
}

/** Pairs each element with every element that it derives from, however far back, among the steps that matter. */
export async function fillLineage(
  scratch: Connection,
  catalogue: Catalogue,
  tables: Table[],
  stepNames: string[],
): Promise<void> {
  const names = tables.filter(({ kind }) => kind === "lineage").map(({ name }) => name);
  if (names.length === 0) return;
  const found: AncestorPairs[] = [];
  let room = MAX_PAIRS;
  for await (const [step, ancestors] of chooseSteps(scratch, catalogue, tables, stepNames)) {
    for await (const pairs of ancestorPairs(catalogue.readers, step, ancestors, room)) {
      room -= pairs.count;
      if (room < 0) throw tooLarge(pairs);
      found.push(pairs);
    }
  }
  scratch.exec("BEGIN");
  for (const name of names) {
    scratch.exec(`DROP TABLE ${quoted(name)}`);
    const table = new ScratchTable(scratch, name, LINEAGE_COLUMNS);
    for (const { step, ancestorStep, coarse, ids } of found) {
      for (const [element, ancestor] of ids()) table.add([element, ancestor, step.name, ancestorStep.name, coarse]);
    }
    table.flush();
    for (const column of ["element", "ancestor"]) {
      scratch.exec(`CREATE INDEX ${quoted(`${name} by ${column}`)} ON ${quoted(name)} (${column})`);
    }
  }
  // With the sizes known, the planner does not pair two large steps before it looks at their lineage.
  scratch.exec("PRAGMA analysis_limit = 1000; ANALYZE; COMMIT");
}

/** For each step, the earlier steps to pair it with. docs/questions.md states the rule. */
async function* chooseSteps(
  scratch: Connection,
  { readers, reader }: Catalogue,
  tables: Table[],
  stepNames: string[],
): AsyncGenerator<[StepRecord, Set<StepRecord>]> {
  const asTables = tables.flatMap((table) => (table.kind === "steps" ? [table.steps] : []));
  const named = new Set([...asTables.flat(), ...(await stepsInRecords(scratch, readers, tables))]);
  const runs = new Set([...(reader ? [reader.run.runId] : []), ...[...named].map(({ runId }) => runId)]);
  for (const runId of [...runs]) {
    for (const later of await withLaterRuns(readers, await readers.run(runId))) runs.add(later.run.runId);
  }
  const recorded = (await Promise.all([...runs].map((runId) => readers.run(runId)))).filter(
    ({ run }) => run.provenance,
  );
  const candidates = recorded.flatMap(({ steps }) => steps.filter(({ ignored }) => !ignored));
  const all = await stepsBefore(readers, candidates);
  const distinct = new Set(asTables.map((steps) => steps[0].name));
  for (const step of all.filter(({ name, ignored }) => !ignored && stepNames.includes(name))) {
    named.add(step);
    distinct.add(step.name);
  }
  if (tables.every(({ kind }) => kind !== "steps") && distinct.size === 0) {
    reader?.requireProvenance();
    for (const step of reader?.steps ?? []) named.add(step);
  }
  const wanted = (a: StepRecord, b: StepRecord): boolean =>
    distinct.size >= 2 ? named.has(a) && named.has(b) : named.has(a) || named.has(b);
  const afterNamed = new Set(named);
  for (const step of distinct.size >= 2 ? [] : all.toReversed()) {
    if ((await parentSteps(readers, step)).some((parent) => afterNamed.has(parent))) afterNamed.add(step);
  }
  for (const step of candidates.filter((each) => afterNamed.has(each))) {
    const before = (await stepsBefore(readers, [step])).slice(1);
    yield [step, new Set(before.filter((each) => !each.ignored && wanted(step, each)))];
  }
}

/** The steps whose elements stand in the loaded tables of files, tasks and annotations. */
async function stepsInRecords(scratch: Connection, readers: Readers, tables: Table[]): Promise<StepRecord[]> {
  const steps: StepRecord[] = [];
  for (const table of tables) {
    for (const column of (table.kind === "records" && ELEMENT_COLUMNS[table.records]) || []) {
      const select = `SELECT DISTINCT ${column} FROM ${quoted(table.name)} WHERE ${column} IS NOT NULL`;
      for (const [id] of scratch.all<[string]>(select)) {
        const { runId, step } = parseElementId(id);
        steps.push((await readers.run(runId)).step(step));
      }
    }
  }
  return steps;
}

function tooLarge({ step, ancestorStep }: AncestorPairs): InputError {
  return new InputError(
    `The lineage for this query has more than ${MAX_PAIRS.toLocaleString("en")} pairs; it passed that between ` +
      `"${step.name}" and "${ancestorStep.name}". Name the two steps that you want to join and no others, ` +
      'choose smaller steps, or follow one element with "rastro trace".',
  );
}
