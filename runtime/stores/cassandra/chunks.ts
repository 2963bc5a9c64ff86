import type { ChunkKey } from "../../model/records.ts";
import { joinBytes } from "../byte-parts.ts";
import { columnText } from "../column-text.ts";
import type { Write } from "../store.ts";
import { asBuffer, type Connection, concurrently } from "./connection.ts";
import type { Places } from "./partition-list.ts";
import { partSize, readParts, writeParts } from "./parts.ts";

type ChunkWrite = Extract<Write, { kind: "chunk" }>;

const sequencesInBucket = 4;

export async function writeChunks(connection: Connection, places: Places, writes: ChunkWrite[]): Promise<void> {
  const latest = [...new Map(writes.map((write) => [JSON.stringify(rowKey(write.key)), write])).values()];
  await places.add(
    latest.map(({ key }) => {
      const where = partitionKey(key);
      return { kind: "chunk", runId: where.run_id, step: key.step, place: { table: "chunks", where } };
    }),
  );
  await concurrently(latest, async ({ key, bytes }) => {
    const row = rowKey(key);
    const parts = bytes.length > partSize ? await writeParts(connection, { name: row.run_id, places }, bytes) : "";
    await connection.insert("chunks", { ...row, parts, bytes: parts ? Buffer.alloc(0) : asBuffer(bytes) });
  });
}

export async function readChunk(connection: Connection, key: ChunkKey): Promise<Uint8Array | undefined> {
  const where = rowKey(key);
  const [row] = await connection.select<{ bytes: Buffer; parts: string | null }>(["bytes", "parts"], {
    table: "chunks",
    where,
  });
  if (!row) return undefined;
  return row.parts ? readParts(connection, { name: where.run_id }, row.parts) : joinBytes([row.bytes]);
}

export async function* dumpChunks(connection: Connection, places: Places, runId: string): AsyncGenerator<ChunkWrite> {
  const columns = ["step", "partition", "attempt", "kind", "sequence"];
  for (const place of await places.of(columnText(runId), "chunk")) {
    for (const row of await connection.select<Omit<ChunkKey, "runId">>(columns, place)) {
      const key = { runId, ...row };
      const bytes = await readChunk(connection, key);
      if (bytes) yield { kind: "chunk", key, bytes };
    }
  }
}

function partitionKey({ runId, step, partition, sequence }: ChunkKey) {
  return { run_id: columnText(runId), step, partition, bucket: Math.floor(sequence / sequencesInBucket) };
}

function rowKey(key: ChunkKey) {
  return { ...partitionKey(key), attempt: key.attempt, kind: key.kind, sequence: key.sequence };
}
