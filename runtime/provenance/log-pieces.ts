/**
 * A program's whole log is stored as chunks, so it is spooled, copied and removed with its run, and can be read while it
 * grows. A chunk's bytes are the version, and then the text in UTF-8, deflated.
 */
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { DamagedDataError } from "../codec/bytes.ts";
import { InputError } from "../model/errors.ts";
import type { ChunkKey, TaskRecord } from "../model/records.ts";
import type { StreamName } from "../programs/launchers/launcher.ts";
import type { Store, Write } from "../stores/store.ts";

const VERSION = 1;

type TaskPlace = Pick<TaskRecord, "runId" | "step" | "partition" | "id">;

export function logPieceWrite(task: TaskPlace, stream: StreamName, sequence: number, text: string): Write {
  const bytes = Buffer.concat([Buffer.of(VERSION), deflateRawSync(text, { level: 1 })]);
  return { kind: "chunk", key: keyOf(task, stream, sequence), bytes };
}

export async function readLogPiece(
  store: Store,
  task: TaskPlace,
  stream: StreamName,
  sequence: number,
): Promise<string | undefined> {
  const bytes = await store.chunk(keyOf(task, stream, sequence));
  if (bytes === undefined) return undefined;
  if (bytes[0] > VERSION) throw new InputError("A newer Rastro recorded this log. Upgrade Rastro.");
  try {
    return inflateRawSync(bytes.subarray(1)).toString();
  } catch {
    throw new DamagedDataError(`The ${stream} of task ${task.id} of run ${task.runId} is damaged in the store.`);
  }
}

function keyOf({ runId, step, partition, id }: TaskPlace, kind: StreamName, sequence: number): ChunkKey {
  return { runId, step, partition, attempt: id, kind, sequence };
}
