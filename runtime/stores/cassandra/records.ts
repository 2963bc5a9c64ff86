import type { FileRecord } from "../../model/records.ts";
import { columnText } from "../column-text.ts";
import {
  compareKeys,
  type RecordKind,
  type RecordOf,
  type RecordWrite,
  recordColumns,
  recordKey,
  recordTables,
} from "../record-columns.ts";
import { type Connection, concurrently, type Place } from "./connection.ts";
import { bucketOf, everyBucket, type Listing, type Places } from "./partition-list.ts";
import { readJson, writeJson } from "./parts.ts";

const runBuckets = 16;
const taskBuckets = 64;
const contentBuckets = 8;
const elementsInFileBucket = 64;

/** Writes records in no order among themselves, but for two to one key, of which the later stays. */
export async function writeRecords(connection: Connection, places: Places, writes: RecordWrite[]): Promise<void> {
  const latest = new Map(writes.map((write) => [JSON.stringify([write.kind, recordKey(write)]), write]));
  const listed = [...latest.values()].map((write) => ({ write, listing: listingOf(write) }));
  await places.add(listed.map(({ listing }) => listing));
  const rows = await concurrently(listed, async ({ write, listing: { runId, place } }) => {
    const record = await writeJson(connection, { name: runId, places }, write.record);
    return { place, columns: { ...recordColumns(write), ...place.where, record } };
  });
  await connection.insertAll(rows);
  // Removal finds these entries through the files, so the files are written first.
  await connection.insertAll(
    listed.flatMap(({ write, listing }) => {
      if (write.kind !== "file") return [];
      const place = contentPlace(write.record);
      return [{ place, columns: { ...place.where, place: JSON.stringify(listing.place) } }];
    }),
  );
}

/** The records in these places, in the order of their keys. */
export async function readRecords<Kind extends RecordKind>(
  connection: Connection,
  kind: Kind,
  places: Place[],
): Promise<RecordOf<Kind>[]> {
  // Cassandra refuses to look for an empty partition key.
  const possible = places.filter(
    ({ where }) => where.run_id !== "" && where.reuse_key !== "" && where.cache_key !== "",
  );
  const rows = await concurrently(possible, (place) =>
    connection.select<{ run_id: string; record: string }>(["run_id", "record"], place),
  );
  const records = await concurrently(rows.flat(), (row) =>
    readJson<RecordOf<Kind>>(connection, { name: row.run_id }, row.record),
  );
  return records
    .map((record) => ({ record, key: recordKey({ kind, record } as RecordWrite) }))
    .sort((a, b) => compareKeys(a.key, b.key))
    .map(({ record }) => record);
}

export async function filesWithContent(connection: Connection, contentId: string): Promise<FileRecord[]> {
  const rows = await concurrently(everyBucket(contentBuckets), (bucket) =>
    connection.select<{ place: string }>(["place"], {
      table: "contents",
      where: { content_id: columnText(contentId), bucket },
    }),
  );
  const places = rows.flat().map((row) => JSON.parse(row.place) as Place);
  return (await readRecords(connection, "file", places)).filter((file) => file.contentId === contentId);
}

export function contentPlace({ contentId, runId }: FileRecord): Place {
  const bucket = bucketOf(runId, contentBuckets);
  return { table: "contents", where: { content_id: columnText(contentId), bucket, run_id: columnText(runId) } };
}

export function placesOfAllRuns(): Place[] {
  return everyBucket(runBuckets).map((bucket) => ({ table: "runs", where: { bucket } }));
}

export function runPlace(runId: string): Place {
  return placeIn("run", runId, { bucket: bucketOf(runId, runBuckets) });
}

export function taskPlace(runId: string, step: number, id: string): Place {
  return placeIn("task", runId, { step, bucket: bucketOf(id, taskBuckets) });
}

export function placeIn(kind: RecordKind, runId: string, where: Place["where"] = {}): Place {
  return { table: recordTables[kind].name, where: { run_id: columnText(runId), ...where } };
}

function listingOf({ kind, record }: RecordWrite): Listing {
  const run = { kind, runId: columnText(record.runId) };
  switch (kind) {
    case "run":
      return { ...run, place: runPlace(record.runId) };
    case "partition":
      return { ...run, step: record.step, place: placeIn(kind, record.runId, { step: record.step }) };
    case "task":
      return { ...run, step: record.step, place: taskPlace(record.runId, record.step, record.id) };
    case "file": {
      const { step, partition } = record;
      const bucket = Math.floor(record.ordinal / elementsInFileBucket);
      return { ...run, step, partition, place: placeIn(kind, record.runId, { step, partition, bucket }) };
    }
    case "reuse":
      return { ...run, place: placeIn(kind, record.runId, { reuse_key: columnText(record.key) }) };
    case "cache":
      return { ...run, place: placeIn(kind, record.runId, { cache_key: columnText(record.key) }) };
    default:
      return { ...run, place: placeIn(kind, record.runId) };
  }
}
