import type { Json } from "../../model/records.ts";
import { columnText } from "../column-text.ts";
import { compareKeys } from "../record-columns.ts";
import type { Documents } from "../store.ts";
import { type Connection, concurrently, type Place } from "./connection.ts";
import { bucketOf, everyBucket } from "./partition-list.ts";
import { isPointer, type Owner, placesOfParts, readJson, readParts, writeJson, writeParts } from "./parts.ts";

type Document = { key: string; body: Json };
/** `bytes` is a pointer to parts, or empty. */
type Row = { name: string; record: string; bytes: string | null };

const buckets = 16;

export function cassandraDocuments(connection: Connection): Documents {
  const rowsIn = (place: Place) => connection.select<Row>(["name", "record", "bytes"], place);

  /** Gives the document's row to `change`, and afterwards deletes the parts that the row no longer points to. */
  async function replace(collection: string, key: string, change: (place: Place, owner: Owner) => Promise<string[]>) {
    const { place, owner } = locate(collection, key);
    const [old] = await rowsIn(place);
    const kept = await change(place, owner);
    const unused = [old?.record ?? "", old?.bytes ?? ""].filter((one) => isPointer(one) && !kept.includes(one));
    await concurrently(
      unused.flatMap((pointer) => placesOfParts(owner, pointer)),
      (part) => connection.delete(part),
    );
  }

  /** A document's parts go when it is replaced, so a read that fails is made again if the row has changed. */
  async function read<Value>(collection: string, key: string, take: (row: Row, owner: Owner) => Promise<Value>) {
    const { place, owner } = locate(collection, key);
    for (let [row] = await rowsIn(place); row; ) {
      try {
        return await take(row, owner);
      } catch (error) {
        const [now] = await rowsIn(place);
        if (now?.record === row.record && now.bytes === row.bytes) throw error;
        row = now;
      }
    }
    return undefined;
  }

  return {
    put: (collection, key, body, bytes) =>
      replace(collection, key, async (place, owner) => {
        const record = await writeJson(connection, owner, { key, body });
        const pointer = bytes ? await writeParts(connection, owner, bytes) : "";
        await connection.insert(place.table, { ...place.where, record, bytes: pointer });
        return [record, pointer];
      }),
    get: (collection, key) =>
      read(collection, key, async (row, owner) => (await readJson<Document>(connection, owner, row.record)).body),
    bytes: (collection, key) =>
      read(collection, key, async (row, owner) => (row.bytes ? readParts(connection, owner, row.bytes) : undefined)),
    async list(collection) {
      const rows = await concurrently(everyBucket(buckets), (bucket) =>
        rowsIn({ table: "documents", where: { collection: columnText(collection), bucket } }),
      );
      return concurrently(
        rows.flat().sort((a, b) => compareKeys([a.name], [b.name])),
        (row) => readJson<Document>(connection, ownerOf(collection, row.name), row.record),
      );
    },
    delete: (collection, key) =>
      replace(collection, key, async (place) => {
        await connection.delete(place);
        return [];
      }),
  };
}

function locate(collection: string, key: string): { place: Place; owner: Owner } {
  const name = columnText(key);
  const where = { collection: columnText(collection), bucket: bucketOf(name, buckets), name };
  return { place: { table: "documents", where }, owner: ownerOf(collection, name) };
}

function ownerOf(collection: string, name: string): Owner {
  return { name: JSON.stringify([columnText(collection), name]) };
}
