import { toJson } from "../codec/json.ts";
import { readEdges } from "../codec/lineage-chunk.ts";
import type { Page } from "../codec/pages.ts";
import { defaultRow } from "../engine/schema-rows.ts";
import { describeGroup, FileGroup } from "../files/file-group.ts";
import { InputError } from "../model/errors.ts";
import type { FileRecord, PartitionRecord, StepRecord } from "../model/records.ts";
import { chunksOf, type RunReader } from "../provenance/run-reader.ts";
import type { Marks } from "./marks.ts";
import type { Readers, Selection } from "./readers.ts";
import { idIn } from "./readers.ts";
import { filesOfGroup } from "./step-files.ts";

export interface Element {
  id: string;
  /** The step's name. */
  step: string;
  stepId: number;
  value: unknown;
  /** Keyed by the fields of the step's schema. */
  rows: Record<string, unknown>[];
  /** Where it was read: a path on disk or, after `readLines` and `readTable`, in its group. `line` counts from 1. */
  source?: { path: string; line: number };
  files?: ElementFile[];
}

export type ElementFile = Pick<
  FileRecord,
  "path" | "size" | "mode" | "contentId" | "commit" | "gitPath" | "dropped" | "secret"
>;

export interface ElementsOptions {
  /** Keeps the elements with a row whose fields have all of these values. Values compare as text, or as numbers. */
  where?: Record<string, unknown>;
  offset?: number;
  limit?: number;
}

export async function listElements(
  readers: Readers,
  run: string,
  name: string | number,
  options: ElementsOptions = {},
): Promise<Element[]> {
  const { where = {}, offset = 0, limit = Infinity } = options;
  const reader = await readers.run(run);
  reader.requireProvenance();
  const step = reader.find(name);
  const conditions = Object.entries(where);
  const unseen = new Set(Object.keys(where));
  const fields = new Set(step.fields);
  const keep = (rows: Element["rows"]): boolean => {
    for (const row of unseen.size > 0 ? rows : []) {
      for (const field of Object.keys(row)) if (fields.add(field)) unseen.delete(field);
    }
    return rows.some((row) =>
      conditions.every(([field, wanted]) => Object.hasOwn(row, field) && matches(row[field], wanted)),
    );
  };
  const found: Element[] = [];
  const scan = scanElements(readers, reader, step, { skip: offset, keep: conditions.length > 0 ? keep : undefined });
  for await (const page of limit > 0 ? scan : []) {
    for (const element of page) if (found.push(element) >= limit) return found;
  }
  const unknown = [...unseen].find((field) => !fields.has(field));
  if (unknown !== undefined && fields.size > 0) {
    throw new InputError(
      `The step "${step.name}" has no field "${unknown}". It has: ${[...fields].slice(0, 40).join(", ")}.`,
    );
  }
  return found;
}

function matches(cell: unknown, wanted: unknown): boolean {
  if (typeof cell === "number" && typeof wanted === "string" && wanted.trim() !== "" && Number(wanted) === cell)
    return true;
  const [left, right] = [cell, wanted]
    .map((value) => toJson(value))
    .map((json) => (typeof json === "string" ? json : JSON.stringify(json)));
  return left === right;
}

export interface ScanOptions {
  /** Only these elements. Pages without any are not read. */
  marks?: Marks;
  keep?(rows: Element["rows"]): boolean;
  /** How many of the chosen elements to pass over. Without `marks` and `keep`, their pages are not read. */
  skip?: number;
}

/** A step's elements in order, a page at a time. Those of an ignored step have no value and no rows. */
export async function* scanElements(
  readers: Readers,
  reader: RunReader,
  step: StepRecord,
  options: ScanOptions = {},
): AsyncGenerator<Element[]> {
  const { marks, keep } = options;
  let skip = options.skip ?? 0;
  const passOver = (partition: number, first: number, count: number): boolean => {
    if (marks !== undefined) return !marks.anyIn(partition, first, count);
    if (keep !== undefined || skip < count) return false;
    skip -= count;
    return true;
  };
  for (const partition of await reader.partitions(step.id)) {
    let files: Promise<FileRecord[]> | undefined;
    for (const chunk of chunksOf(partition)) {
      if (passOver(partition.partition, chunk.first, chunk.count)) continue;
      const values = step.ignored ? undefined : await reader.values(chunk);
      const rows = values && step.fields && (await reader.rows(chunk));
      const lineage = hasSources(step) || !values ? await reader.lineage(chunk) : undefined;
      for (const [page, { first, count }] of (values?.pages ?? lineage ?? []).entries()) {
        const start = chunk.first + first;
        if (passOver(partition.partition, start, count)) continue;
        const indexes = marks
          ? Array.from(marks.ordinals(partition.partition, start, count), (ordinal) => ordinal - start)
          : Array.from({ length: count }, (_, at) => at);
        const pageValues = values?.valuesAt(page, indexes, readers.contents) ?? [];
        const cells = rows?.values(page, readers.contents) as unknown[][][] | undefined;
        const sourceOf = sources(step, partition, start, lineage?.[page]);
        const elements: Element[] = [];
        for (let at = 0; at < indexes.length; at++) {
          const ordinal = start + indexes[at];
          const value = pageValues[at];
          const own =
            cells?.[ordinal - start].map((row) => keyed(step.fields ?? [], row)) ?? (values ? [defaultRow(value)] : []);
          if ((keep && !keep(own)) || skip-- > 0) continue;
          const id = idIn(step, partition.partition, ordinal);
          const element: Element = { id, step: step.name, stepId: step.id, value, rows: own };
          if (sourceOf) element.source = sourceOf(ordinal - start);
          const group = groupIn(value);
          if (group) {
            files ??= reader.store.files(step.runId, step.id, partition.partition);
            const records = (await files).filter(
              (file) => file.ordinal === ordinal && file.attempt === partition.attempt,
            );
            element.files = filesOf(group, records);
          }
          elements.push(element);
        }
        skip = Math.max(skip, 0);
        if (elements.length > 0) yield elements;
      }
    }
  }
}

/** The one element that a selection marks. */
export async function elementAt(readers: Readers, { reader, step, marks }: Selection): Promise<Element> {
  return (await scanElements(readers, reader, step, { marks }).next()).value[0];
}

function keyed(fields: string[], cells: unknown[]): Record<string, unknown> {
  return Object.fromEntries(fields.map((field, at) => [field, cells[at]]));
}

function hasSources({ inputs, op }: StepRecord): boolean {
  return inputs !== undefined || op === "readLines" || op === "readTable";
}

function sources(
  step: StepRecord,
  { partition }: PartitionRecord,
  start: number,
  page: Page | undefined,
): ((at: number) => Element["source"]) | undefined {
  if (!hasSources(step) || page === undefined) return undefined;
  const { inputs = [] } = step;
  const edges = readEdges(page).find((each) => each.kind === "lines");
  if (edges !== undefined) {
    const path = edges.file ?? inputs[edges.input].path;
    return (at) => ({ path, line: edges.first + (edges.offsets?.[at] ?? at) });
  }
  return (at) => {
    // A file group's source is its file or, when it has several, the folder that holds them all.
    const paths = filesOfGroup(step, partition, start + at).map(({ path }) => path.split("/"));
    if (paths.length === 0) return undefined;
    const shared = paths[0].findIndex((part, index) => paths.some((path) => path[index] !== part));
    return { path: paths[0].slice(0, shared < 0 ? undefined : shared).join("/") || "/", line: 1 };
  };
}

function filesOf(group: FileGroup, records: FileRecord[]): ElementFile[] {
  const byPath = new Map(records.map((record) => [record.path, record]));
  return describeGroup(group).entries.map(({ path, size, mode, contentId }) => {
    const { commit, gitPath, dropped, secret } = byPath.get(path) ?? {};
    const inGit = commit === undefined ? {} : { commit, gitPath };
    return { path, size, mode, contentId, ...inGit, ...(dropped && { dropped }), ...(secret && { secret }) };
  });
}

/** The file group that an element is, or that it has as the value of a pair. */
export function groupIn(value: unknown): FileGroup | undefined {
  const group = Array.isArray(value) && value.length === 2 ? value[1] : value;
  return group instanceof FileGroup ? group : undefined;
}
