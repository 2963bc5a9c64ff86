import { toJson } from "../codec/json.ts";
import type { OutputFile } from "../files/zip.ts";
import type { StepRecord } from "../model/records.ts";
import { scanElements } from "../query/elements.ts";
import { RECORD_TABLES } from "../query/sql/record-tables.ts";
import { UniqueNames } from "../query/sql/scratch-table.ts";
import type { Table } from "../sources/format.ts";
import { parquetBytes } from "../sources/formats/parquet/parquet-bytes.ts";
import { type Shape, surveyTable } from "../sources/formats/parquet/shapes.ts";
import { type Derivation, Derivations, inputName, readName } from "./derivations.ts";
import type { Snapshot } from "./snapshot.ts";

const TEXT: Shape = { kind: "string" };
const ELEMENT = "element:";

/** A run as tables: one for each step's rows, its lineage, and those that SQL has of its record. */
export function parquetTables(snapshot: Snapshot): OutputFile[] {
  const { uses, notes } = snapshot;
  const { run, steps } = snapshot.reader;
  notes.push(...uses.notes);
  const file = (path: string, table: () => Promise<Table> | Table, shapes?: Shape[]): OutputFile => ({
    path,
    executable: false,
    async *open() {
      const own = await table();
      yield* parquetBytes(own, shapes ?? (await surveyTable(own, path, (note) => notes.push(note))));
    },
  });
  const paths = stepPaths(run.provenance ? steps.filter(({ ignored }) => !ignored) : []);
  const records = Object.entries(RECORD_TABLES).map(([name, records]) =>
    file(`${name.replace(/^rastro_/, "")}.parquet`, () =>
      recordTable(snapshot, records, name === "steps" ? paths : undefined),
    ),
  );
  if (!run.provenance) return records;
  return [
    ...records,
    ...Array.from(paths, ([id, path]) => file(path, () => stepTable(snapshot, snapshot.reader.step(id)))),
    file("edges.parquet", () => edgeTable(snapshot), [TEXT, TEXT, TEXT, TEXT, { kind: "boolean" }]),
    file("sources.parquet", () => sourceTable(snapshot), [TEXT, TEXT, TEXT, { kind: "integer" }]),
  ];
}

/** By step id. No two differ only in their letters' case. */
function stepPaths(steps: StepRecord[]): Map<number, string> {
  const names = new UniqueNames();
  const safe = (name: string) => name.replace(/[^\w.-]|^[._]/g, "-").slice(0, 100);
  return new Map(steps.map(({ id, name }) => [id, `steps/${names.take(safe(name))}.parquet`]));
}

async function stepTable({ readers, reader }: Snapshot, step: StepRecord): Promise<Table> {
  const found = new Set(step.fields);
  for await (const page of step.fields ? [] : scanElements(readers, reader, step)) {
    for (const { rows } of page) for (const row of rows) for (const field of Object.keys(row)) found.add(field);
  }
  const fields = [...found];
  let spare = "_element_2";
  while (found.has(spare)) spare += "_2";
  return {
    fields: ["_element", ...fields.map((field) => (field === "_element" ? spare : field))],
    async *rows() {
      for await (const page of scanElements(readers, reader, step)) {
        yield page.flatMap(({ id, rows }) =>
          rows.map((row) => [id, ...fields.map((field) => (Object.hasOwn(row, field) ? row[field] : null))]),
        );
      }
    },
  };
}

/** As in SQL, a value with parts is JSON text, so that a table has the same columns in every run. */
function recordTable(
  { readers, reader, concealer }: Snapshot,
  { columns, rows }: (typeof RECORD_TABLES)["runs"],
  paths: Map<number, string> | undefined,
): Table {
  const cell = (column: string, value: unknown): unknown => {
    if (typeof value === "string" && /(^|_)at$/.test(column)) return new Date(value);
    const plain = typeof value === "object" && value !== null ? JSON.stringify(toJson(value)) : value;
    if (typeof plain === "string") return concealer.text(plain);
    // The values of parameters are of many types, and all are text here.
    return column === "value" ? (plain?.toString() ?? null) : plain;
  };
  // They are read once, since a run that is going on may change between two passes.
  const read = async (): Promise<unknown[][]> => {
    const all: unknown[][] = [];
    for await (const some of rows(reader, readers)) {
      for (const row of some) {
        all.push([
          reader.run.runId,
          ...columns.map((column) => cell(column, row[column])),
          paths?.get(Number(row.step_id)),
        ]);
      }
    }
    return all;
  };
  let all: Promise<unknown[][]> | undefined;
  return {
    fields: ["run_id", ...columns, ...(paths ? ["file"] : [])],
    async *rows() {
      all ??= read();
      yield await all;
    },
  };
}

function edgeTable(snapshot: Snapshot): Table {
  const paths = filePaths(snapshot);
  return {
    fields: ["element", "step", "parent", "parent_step", "coarse"],
    async *rows() {
      for await (const edges of allEdges(snapshot)) {
        yield edges
          .filter(({ from }) => !paths.has(from))
          .map(({ from, to, coarse }) => [...node(snapshot, to), ...node(snapshot, from), coarse]);
      }
    },
  };
}

/** Where data came into the run: a line of a file, or a whole file. */
function sourceTable(snapshot: Snapshot): Table {
  const { readers, reader, uses } = snapshot;
  const hasLines = (step: StepRecord) => !step.ignored && !step.inputs?.some(({ group }) => group !== undefined);
  const paths = filePaths(snapshot);
  const hasWholeFiles = uses.files.length > 0 || reader.steps.some((step) => step.inputs && !hasLines(step));
  return {
    fields: ["element", "step", "path", "line"],
    async *rows() {
      for (const step of reader.steps.filter(hasLines)) {
        for await (const page of scanElements(readers, reader, step)) {
          if (!page[0].source) break;
          yield page.map(({ id, source }) => [id, step.name, source?.path, source?.line]);
        }
      }
      for await (const edges of hasWholeFiles ? allEdges(snapshot) : []) {
        yield edges.flatMap(({ from, to }) => {
          const { path, step } = paths.get(from) ?? {};
          return path === undefined || (step && hasLines(step)) ? [] : [[...node(snapshot, to), path, null]];
        });
      }
    },
  };
}

/** The files that edges start from, with the step of each that is an input. */
function filePaths({ reader, uses }: Snapshot): Map<string, { path: string; step?: StepRecord }> {
  return new Map<string, { path: string; step?: StepRecord }>([
    ...reader.steps.flatMap((step) =>
      (step.inputs ?? []).map(({ path }, at) => [inputName(step.id, at), { path, step }] as const),
    ),
    ...uses.files.map((file) => [readName(file), { path: file.path }] as const),
  ]);
}

async function* allEdges(snapshot: Snapshot): AsyncGenerator<Derivation[]> {
  const derivations = new Derivations(snapshot);
  yield* derivations.ofElements();
  for await (const { members } of derivations.collections()) yield* members;
}

/** An id and the name of its step. Inputs that many elements share, and elements of other runs, have no step here. */
function node({ reader }: Snapshot, name: string): [id: string, step: string | null] {
  const { runId } = reader.run;
  if (!name.startsWith(ELEMENT)) return [name.replace(/^run:/, `${runId}:`), null];
  const id = name.slice(ELEMENT.length);
  return [id, id.startsWith(`${runId}:`) ? reader.step(Number.parseInt(id.slice(runId.length + 1), 10)).name : null];
}
