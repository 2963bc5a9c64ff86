import { createHash, randomUUID } from "node:crypto";
import type { Cell, ChunkKey, FileRecord, RunRecord, TaskRecord, TypedRows } from "../../runtime/model/records.ts";
import type { Store, Write } from "../../runtime/stores/store.ts";

const at = "2025-03-01T10:00:00.000Z";

export const newRunId = (): string => randomUUID().slice(0, 13);

export function runWrite(runId: string, more: Partial<RunRecord> = {}) {
  const record: RunRecord = {
    runId,
    name: "test",
    status: "running",
    startedAt: at,
    heartbeatAt: at,
    params: {},
    cwd: "/",
    versions: { rastro: "0", node: "0" },
    host: "h",
    user: "u",
    process: { pid: 1, started: "0" },
    master: "local[1]",
    provenance: true,
    resume: false,
    uses: [],
    errors: [],
    ...more,
  };
  return { kind: "run", record } as const;
}

export function stepWrite(runId: string, id: number) {
  const digests = { code: "", captured: "", options: "" };
  const flags = { named: false, ignored: false, coarse: false };
  const record = {
    runId,
    id,
    name: `map-${id}`,
    op: "map",
    parents: [],
    partitions: 1,
    captured: [],
    afterActions: [],
  };
  return { kind: "step", record: { ...record, ...flags, digests, status: "running" } } satisfies Write;
}

export function partitionWrite(runId: string, step: number, partition: number, chunks = [1]) {
  const record = { runId, step, partition, attempt: "a", complete: true, count: chunks.length, reused: 0, chunks };
  return { kind: "partition", record } as const;
}

export function chunkWrite(runId: string, bytes: Uint8Array, more: Partial<ChunkKey> = {}) {
  const key: ChunkKey = { runId, step: 1, partition: 0, attempt: "a", kind: "values", sequence: 0, ...more };
  return { kind: "chunk", key, bytes } as const;
}

export function taskWrite(runId: string, id: string, more: Partial<TaskRecord> = {}) {
  const record = { runId, step: 1, id, partition: 0, attempt: 1, startedAt: at, host: "h" };
  return { kind: "task", record: { ...record, status: "running", ...more } } satisfies Write;
}

export function fileWrite(runId: string, path: string, more: Partial<FileRecord> = {}) {
  const record = { runId, step: 1, partition: 0, ordinal: 0, path, size: 5e9, mode: 0o644, fresh: true };
  return { kind: "file", record: { ...record, contentId: `content-${runId}`, ...more } } as const;
}

export function reuseWrite(runId: string, key: string) {
  return { kind: "reuse", record: { key, runId, step: 1, partition: 0, attempt: "a" } } as const;
}

export function annotationWrite(runId: string, element: string, key: string, value: string) {
  return { kind: "annotation", record: { runId, element, key, value, at, user: "u" } } as const;
}

export function actionWrite(runId: string, id: number) {
  return { kind: "action", record: { runId, id, op: "count", step: 1, status: "running", startedAt: at } } as const;
}

export function rowsWrite(runId: string, fields: string[], cells: Cell[][], more: Partial<TypedRows> = {}) {
  const rows = cells.map((row, ordinal) => ({ ordinal, index: 0, cells: row }));
  const record = { runId, step: 1, stepName: "measure", partition: 0, attempt: "a", fields, rows, ...more };
  return { kind: "rows", record } as const;
}

/** A run with a write of every kind. */
export function wholeRun(runId: string, more: Partial<RunRecord> = {}): Write[] {
  return [
    runWrite(runId, more),
    stepWrite(runId, 1),
    chunkWrite(runId, patterned(100)),
    chunkWrite(runId, patterned(7), { attempt: "", kind: "plan" }),
    rowsWrite(
      runId,
      ["word", "n"],
      [
        ["é", 1],
        ["b", null],
      ],
    ),
    partitionWrite(runId, 1, 0),
    taskWrite(runId, "t"),
    fileWrite(runId, "a.txt"),
    actionWrite(runId, 1),
    reuseWrite(runId, `key-${runId}`),
    annotationWrite(runId, "", "note", "good"),
  ];
}

/** Bytes whose period divides no part size, so that parts in a wrong order show. */
export function patterned(length: number, seed = 0): Uint8Array {
  return new Uint8Array(Buffer.alloc(length, Buffer.from(Array.from({ length: 251 }, (_, n) => n + seed))));
}

export function digest(bytes: Uint8Array | undefined): string | undefined {
  return bytes && createHash("sha256").update(bytes).digest("hex");
}

export async function dumped(store: Store, runId: string): Promise<Write[]> {
  const writes = [];
  for await (const write of store.dump(runId)) writes.push(write);
  return writes;
}

/** Writes in a form that does not depend on their order, or on how rows are grouped. */
export function contents(writes: readonly Write[]): unknown[] {
  const entries = writes.flatMap((write): [string, unknown][] => {
    if (write.kind === "chunk") return [[JSON.stringify(Object.entries(write.key).sort()), digest(write.bytes)]];
    if (write.kind !== "rows") return [[write.kind + JSON.stringify(write.record), null]];
    const { runId, step, stepName, partition, attempt, fields, rows } = write.record;
    return rows.map((row) => [
      JSON.stringify([runId, step, stepName, partition, attempt, fields, row.ordinal, row.index]),
      row.cells,
    ]);
  });
  return entries.sort(([a], [b]) => Number(a > b) - Number(a < b));
}
