import { columnText } from "../column-text.ts";
import { compareKeys, dumpOrder, type RecordKind, type RecordWrite } from "../record-columns.ts";
import type { Store, Write } from "../store.ts";
import type { CassandraAddress } from "./address.ts";
import { dumpChunks, readChunk, writeChunks } from "./chunks.ts";
import { Connection, concurrently, type Place } from "./connection.ts";
import { cassandraDocuments } from "./documents.ts";
import { isMissingSchema } from "./failures.ts";
import { migrate } from "./migrate.ts";
import { Places } from "./partition-list.ts";
import {
  filesWithContent,
  placeIn,
  placesOfAllRuns,
  readRecords,
  runPlace,
  taskPlace,
  writeRecords,
} from "./records.ts";
import { removeRun } from "./remove.ts";
import { RowCatalogue } from "./row-catalogue.ts";
import { dropRows, dumpRows, type RowStorage, writeRows } from "./typed-rows.ts";

/** A node that goes down may take with it the last writes that it acknowledged. `onNodeDown` tells of that. */
export async function openCassandraStore(
  address: CassandraAddress,
  create: boolean,
  onNodeDown?: () => void,
): Promise<Store> {
  const connection = await Connection.open(address, onNodeDown);
  try {
    const catalogue = new RowCatalogue(connection, await migrate(connection, create));
    return cassandraStore({ connection, places: new Places(connection), catalogue });
  } catch (error) {
    await connection.close();
    throw error;
  }
}

function cassandraStore(storage: RowStorage): Store {
  const { connection, places } = storage;
  const read = <Kind extends RecordKind>(kind: Kind, where: Place | Place[]) =>
    readRecords(connection, kind, [where].flat());
  const listed = async <Kind extends RecordKind>(kind: Kind, runId: string, within: Place["where"]) =>
    readRecords(connection, kind, await places.of(columnText(runId), kind, within));

  return {
    address: connection.address.shown,
    write: (writes) => write(storage, writes),
    runs: async () =>
      (await read("run", placesOfAllRuns())).sort((a, b) =>
        compareKeys([b.startedAt, b.runId], [a.startedAt, a.runId]),
      ),
    run: async (runId) => (await read("run", runPlace(runId)))[0],
    steps: (runId) => read("step", placeIn("step", runId)),
    partitions: (runId, step) => read("partition", placeIn("partition", runId, { step })),
    partition: async (runId, step, partition) =>
      (await read("partition", placeIn("partition", runId, { step, partition })))[0],
    chunk: (key) => readChunk(connection, key),
    tasks: (runId, step) => listed("task", runId, { step }),
    async task(runId, step, id) {
      const { table, where } = taskPlace(runId, step, id);
      return (await read("task", { table, where: { ...where, task: columnText(id) } }))[0];
    },
    actions: (runId) => read("action", placeIn("action", runId)),
    files: (runId, step, partition) => listed("file", runId, partition === undefined ? { step } : { step, partition }),
    filesWithContent: (contentId) => filesWithContent(connection, contentId),
    reusable: (key) => read("reuse", { table: "reuse", where: { reuse_key: columnText(key) } }),
    cached: (keys) =>
      read(
        "cache",
        keys.map((key) => ({ table: "cache_entries", where: { cache_key: key } })),
      ).catch((error) => {
        // A dry run does not upgrade a store, which may so lack the table.
        if (!isMissingSchema(error)) throw error;
        return [];
      }),
    cacheEntries: (addresses) =>
      concurrently(addresses, async ({ runId, key, step, task }) => {
        return (await read("cache", placeIn("cache", runId, { cache_key: key, step, task: columnText(task) })))[0];
      }),
    annotations: (runId) => read("annotation", placeIn("annotation", runId)),
    dump: (runId) => dump(storage, runId),
    remove: (runId, keep) => removeRun(storage, runId, keep),
    // Cassandra gives space back by itself, once a table's grace period has passed.
    compact: async () => {},
    documents: cassandraDocuments(connection),
    close: () => connection.close(),
  };
}

/** There is no transaction, so writes go in waves, and nothing is written before what it points to. */
async function write(storage: RowStorage, writes: readonly Write[]): Promise<void> {
  const { connection, places } = storage;
  const ofKinds = (...kinds: RecordKind[]) =>
    writes.filter((one): one is RecordWrite => kinds.some((kind) => kind === one.kind));
  await writeChunks(
    connection,
    places,
    writes.filter((one) => one.kind === "chunk"),
  );
  for (const one of writes) {
    if (one.kind === "rows") await writeRows(storage, one.record);
    if (one.kind === "dropRows") await dropRows(storage, one.record);
  }
  await writeRecords(connection, places, ofKinds("cache"));
  await writeRecords(connection, places, ofKinds("file", "task", "annotation"));
  await writeRecords(connection, places, ofKinds("partition"));
  await writeRecords(connection, places, ofKinds("step", "action", "reuse"));
  const runs = ofKinds("run");
  await writeRecords(connection, places, runs);
  if (runs.length > 0) places.forget();
}

/** Records are read before the chunks that they list, so the dump of a run that still goes on is whole too. */
async function* dump(storage: RowStorage, runId: string): AsyncGenerator<Write> {
  const { connection, places } = storage;
  const recordWrites: Write[][] = [];
  for (const kind of dumpOrder.toReversed()) {
    const records = await readRecords(connection, kind, await places.of(columnText(runId), kind));
    recordWrites.unshift(records.map((record) => ({ kind, record }) as Write));
  }
  yield* dumpChunks(connection, places, runId);
  for await (const record of dumpRows(storage, runId)) yield { kind: "rows", record };
  for (const writes of recordWrites) yield* writes;
}
