import { columnText } from "./column-text.ts";
import type { Write } from "./store.ts";

export type RecordWrite = Exclude<Write, { kind: "chunk" | "rows" | "dropRows" }>;
export type RecordKind = RecordWrite["kind"];
export type RecordOf<Kind extends RecordKind> = Extract<RecordWrite, { kind: Kind }>["record"];

/** Each kind of record has a table of the same name and key in every database. */
export const recordTables = {
  run: { name: "runs", key: ["run_id"] },
  step: { name: "steps", key: ["run_id", "step"] },
  partition: { name: "partitions", key: ["run_id", "step", "partition"] },
  task: { name: "tasks", key: ["run_id", "step", "task"] },
  action: { name: "actions", key: ["run_id", "action"] },
  file: { name: "files", key: ["run_id", "step", "partition", "ordinal", "path", "attempt"] },
  reuse: { name: "reuse", key: ["run_id", "reuse_key"] },
  cache: { name: "cache_entries", key: ["run_id", "cache_key", "step", "task"] },
  annotation: { name: "annotations", key: ["run_id", "element", "name"] },
} as const satisfies Record<RecordKind, { name: string; key: readonly string[] }>;

/** The order in which a dump gives records: each after those that it refers to, and the run's own last. */
export const dumpOrder = [
  "cache",
  "step",
  "partition",
  "task",
  "file",
  "action",
  "annotation",
  "reuse",
  "run",
] as const;

/** What stands beside a record's JSON: its key, and what a person would filter by. */
export function recordColumns(write: RecordWrite): { [column: string]: string | number | undefined } {
  const columns = ownColumns(write);
  columns.run_id = write.record.runId;
  for (const name in columns) {
    const value = columns[name];
    if (typeof value === "string") columns[name] = columnText(value);
  }
  return columns;
}

export function recordKey(write: RecordWrite): unknown[] {
  const columns = recordColumns(write);
  return recordTables[write.kind].key.map((column) => columns[column]);
}

/** The order of SQLite's keys, which for text is that of its UTF-8 bytes. */
export function compareKeys(a: readonly unknown[], b: readonly unknown[]): number {
  for (const [position, left] of a.entries()) {
    const right = b[position];
    if (left === right) continue;
    if (typeof left === "number") return left - (right as number);
    return Buffer.compare(Buffer.from(left as string), Buffer.from(right as string));
  }
  return 0;
}

function ownColumns({ kind, record }: RecordWrite): { [column: string]: string | number | undefined } {
  switch (kind) {
    case "run":
      return { name: record.name, ...progress(record) };
    case "step":
      return { step: record.id, name: record.name, op: record.op, status: record.status };
    case "partition":
      return { step: record.step, partition: record.partition, attempt: record.attempt, elements: record.count };
    case "task":
      return { step: record.step, task: record.id, ...progress(record) };
    case "action":
      return { action: record.id, op: record.op, step: record.step, status: record.status };
    case "file": {
      // The attempt is part of the key, so that one that loses cannot overwrite the files of the one that wins.
      const { step, partition, ordinal, slot, attempt = "", size } = record;
      // Two groups of one element may hold the same path.
      const path = slot === undefined ? record.path : `${record.path}//${slot}`;
      return { step, partition, ordinal, path, attempt, size, content_id: record.contentId };
    }
    case "reuse":
      return { reuse_key: record.key };
    case "cache":
      return { cache_key: record.key, step: record.step, task: record.task };
    case "annotation":
      return { element: record.element, name: record.key, value: record.value };
  }
}

function progress({ status, startedAt, endedAt, host }: RecordOf<"run" | "task">) {
  return { status, started_at: startedAt, ended_at: endedAt, host };
}
