import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { makeFolders } from "../../disk/group-access.ts";
import { InputError } from "../../model/errors.ts";
import type { ChunkKey, ChunkKind } from "../../model/records.ts";
import { columnText } from "../column-text.ts";
import { NoStoreError } from "../errors.ts";
import { dumpOrder, type RecordKind, type RecordOf, recordColumns, recordTables } from "../record-columns.ts";
import { type Keep, runOf, type Store, type Write } from "../store.ts";
import { readBytes, writeBytes } from "./bytes.ts";
import type { Connection } from "./connection.ts";
import { sqliteDocuments } from "./documents.ts";
import { explained } from "./failures.ts";
import { removeFrom } from "./remove-from.ts";
import { StoreFile } from "./store-file.ts";
import { dropRows, dumpRows, removeRows, writeRows } from "./typed-rows.ts";

/** By kind of record, since each kind always has the same columns. */
const inserts: { [kind: string]: string } = {};

export async function openSqliteStore(path: string, create: boolean): Promise<Store> {
  if (create) makeFolder(path);
  else if (!existsSync(path)) throw new NoStoreError(path);
  try {
    return sqliteStore(await StoreFile.open(path, create), path);
  } catch (error) {
    throw explained(error, path);
  }
}

function sqliteStore(file: StoreFile, path: string): Store {
  let hasWritten = false;
  let hasCache = false;
  /** The runs that began here and go on. Their writes do not wait for the disk, since their last one does. */
  const running = new Set<string>();
  async function explaining<Result>(work: () => Result): Promise<Result> {
    try {
      return work();
    } catch (error) {
      throw explained(error, path);
    }
  }
  const use = <Result>(work: (connection: Connection) => Result) => explaining(() => work(file.reader));
  const change = (work: (connection: Connection) => void) => explaining(() => work(file.writer));
  const shrink = (work: (connection: Connection) => void) => explaining(() => file.shrink(work));
  const list = <Kind extends RecordKind>(kind: Kind, ...key: (string | number)[]) =>
    use((connection) => records(connection, kind, recordTables[kind].key.slice(0, key.length), key));

  return {
    address: path,
    write: (writes) =>
      change((connection) => {
        hasWritten = true;
        const runs = writes.flatMap((write) => (write.kind === "run" ? write.record : []));
        for (const { runId, status } of runs) if (status !== "running") running.delete(runId);
        const commit = () =>
          connection.transaction(() => {
            for (const write of writes) apply(connection, write);
          });
        if (writes.every((write) => running.has(runOf(write)))) file.withoutSync(commit);
        else commit();
        for (const { runId, status } of runs) status === "running" ? running.add(runId) : running.delete(runId);
      }),
    runs: () =>
      use((connection) =>
        connection
          .all<[string]>("SELECT record FROM runs ORDER BY started_at DESC, run_id DESC")
          .map(([record]) => JSON.parse(record) as RecordOf<"run">),
      ),
    run: async (runId) => (await list("run", runId))[0],
    steps: (runId) => list("step", runId),
    partitions: (runId, step) => list("partition", runId, step),
    partition: async (runId, step, partition) => (await list("partition", runId, step, partition))[0],
    chunk: (key) => use((connection) => readBytes(connection, "chunks", chunkColumns(key))),
    tasks: (runId, step) => list("task", runId, step),
    task: async (runId, step, id) => (await list("task", runId, step, id))[0],
    actions: (runId) => list("action", runId),
    files: (runId, step, partition) => list("file", runId, step, ...(partition === undefined ? [] : [partition])),
    filesWithContent: (contentId) => use((connection) => records(connection, "file", ["content_id"], [contentId])),
    reusable: (key) => use((connection) => records(connection, "reuse", ["reuse_key"], [key])),
    cached: (keys) =>
      use((connection) => {
        hasCache ||= kindsIn(connection).includes("cache");
        return hasCache ? keys.flatMap((key) => records(connection, "cache", ["cache_key"], [key])) : [];
      }),
    cacheEntries: (addresses) =>
      use((connection) =>
        addresses.map(
          ({ runId, key, step, task }) =>
            records(connection, "cache", recordTables.cache.key, [runId, key, step, task])[0],
        ),
      ),
    annotations: (runId) => list("annotation", runId),
    async *dump(runId) {
      try {
        yield* dump(file.reader, runId);
      } catch (error) {
        throw explained(error, path);
      }
    },
    remove: (runId, keep) => shrink((connection) => remove(connection, runId, keep)),
    compact: () =>
      shrink((connection) => connection.exec("PRAGMA store.incremental_vacuum; PRAGMA store.wal_checkpoint(TRUNCATE)")),
    documents: sqliteDocuments(use, change),
    close: () =>
      explaining(() => {
        if (hasWritten) emptyLog(file);
        file.close();
      }),
  };
}

function apply(connection: Connection, write: Write): void {
  if (write.kind === "chunk") writeBytes(connection, "chunks", chunkColumns(write.key), write.bytes);
  else if (write.kind === "rows") writeRows(connection, write.record);
  else if (write.kind === "dropRows") dropRows(connection, write.record);
  else {
    const columns = recordColumns(write);
    inserts[write.kind] ??= insertInto(recordTables[write.kind].name, [...Object.keys(columns), "record"]);
    const values = Object.values(columns).map((value) => value ?? null);
    connection.run(inserts[write.kind], [...values, JSON.stringify(write.record)]);
  }
}

function insertInto(table: string, columns: string[]): string {
  return `INSERT OR REPLACE INTO ${table} (${columns}) VALUES (${columns.map(() => "?")})`;
}

function records<Kind extends RecordKind>(
  connection: Connection,
  kind: Kind,
  columns: readonly string[],
  values: (string | number)[],
): RecordOf<Kind>[] {
  const { name, key } = recordTables[kind];
  return connection
    .all<[string]>(
      `SELECT record FROM ${name} WHERE ${columns.map((column) => `${column} = ?`).join(" AND ")} ORDER BY ${key}`,
      values.map((value) => (typeof value === "string" ? columnText(value) : value)),
    )
    .map(([record]) => JSON.parse(record) as RecordOf<Kind>);
}

/** Records are read before the chunks that they list, so the dump of a run that still goes on is whole too. */
function* dump(connection: Connection, runId: string): Generator<Write> {
  const recordWrites = kindsIn(connection)
    .toReversed()
    .map((kind) => records(connection, kind, ["run_id"], [runId]).map((record) => ({ kind, record }) as Write));
  const keys = connection.all<[number, number, string, ChunkKind, number]>(
    "SELECT step, partition, attempt, kind, sequence FROM chunks WHERE run_id = ? AND part = 0",
    [columnText(runId)],
  );
  for (const [step, partition, attempt, kind, sequence] of keys) {
    const key = { runId, step, partition, attempt, kind, sequence };
    const bytes = readBytes(connection, "chunks", chunkColumns(key));
    if (bytes) yield { kind: "chunk", key, bytes };
  }
  for (const record of dumpRows(connection, runId)) yield { kind: "rows", record };
  for (const writes of recordWrites.reverse()) yield* writes;
}

function remove(connection: Connection, runId: string, keep?: Keep): void {
  const key = columnText(runId);
  connection.transaction(() => {
    removeRows(connection, key, keep);
    removeFrom(connection, "chunks", key, keep);
    for (const kind of kindsIn(connection)) {
      removeFrom(connection, recordTables[kind].name, key, kind === "cache" ? keep : undefined, "task");
    }
  });
}

/** Only a run upgrades a store, so one that is merely read, or tidied, may lack a table. */
function kindsIn(connection: Connection): RecordKind[] {
  const tables = connection.all<[string]>("SELECT name FROM store.sqlite_schema WHERE type = 'table'").flat();
  return dumpOrder.filter((kind) => tables.includes(recordTables[kind].name));
}

function chunkColumns({ runId, step, partition, attempt, kind, sequence }: ChunkKey) {
  return { run_id: columnText(runId), step, partition, attempt, kind, sequence };
}

/** The last connection to close removes the log. This empties it when another, such as the explorer's, stays open. */
function emptyLog(file: StoreFile): void {
  try {
    file.writer.exec("PRAGMA busy_timeout = 0; PRAGMA store.wal_checkpoint(TRUNCATE)");
  } catch {
    // Every commit is safe in the log, and a later connection moves it.
  }
}

function makeFolder(path: string): void {
  try {
    makeFolders(dirname(path));
  } catch (error) {
    throw new InputError(`The folder of the store ${path} cannot be made: ${(error as Error).message}.`);
  }
}
