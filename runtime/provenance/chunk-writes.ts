import { toJson } from "../codec/json.ts";
import { ValueChunk } from "../codec/value-chunk.ts";
import type { ChunkReport } from "../engine/stage.ts";
import type { Contents } from "../files/contents.ts";
import type { Cell, StepRecord, TypedRows } from "../model/records.ts";
import type { Write } from "../stores/store.ts";

type Chunk = Omit<ChunkReport, "kind" | "bytes"> & { bytes: Uint8Array };

/** What a store gets for one chunk. A chunk of rows also becomes typed rows, for `sqlite3` and `cqlsh`. */
export function chunkWrites(
  chunk: Chunk,
  step: Pick<StepRecord, "runId" | "name" | "fields">,
  contents: Contents,
): Write[] {
  const { holds: kind, partition, attempt, sequence, bytes } = chunk;
  const place = { runId: step.runId, step: chunk.step, partition, attempt };
  const writes: Write[] = [{ kind: "chunk", key: { ...place, kind, sequence }, bytes }];
  if (kind !== "rows" || step.fields === undefined) return writes;
  const decoded = new ValueChunk(bytes);
  const rows: TypedRows["rows"] = [];
  for (const [page, { first }] of decoded.pages.entries()) {
    for (const [at, ofElement] of (decoded.values(page, contents) as unknown[][][]).entries()) {
      for (const [index, cells] of ofElement.entries())
        rows.push({ ordinal: chunk.first + first + at, index, cells: cells.map(cellOf) });
    }
  }
  return [...writes, { kind: "rows", record: { ...place, stepName: step.name, fields: step.fields, rows } }];
}

function cellOf(value: unknown): Cell {
  if (typeof value !== "object") return (value ?? null) as Cell;
  return value === null || value instanceof Date || value instanceof Uint8Array ? value : JSON.stringify(toJson(value));
}
