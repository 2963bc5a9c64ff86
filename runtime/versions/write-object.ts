import { existsSync } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { createDeflate } from "node:zlib";
import { streamWhole, writeDurably, writeWhole } from "../disk/whole-file.ts";
import { claimObject } from "./claim-object.ts";
import { levelFor, SAMPLE_BYTES, samplePositions } from "./compression.ts";
import { type ObjectType, objectHash, objectHeader } from "./content-id.ts";
import { deflateObject } from "./deflate.ts";
import { knownPacks } from "./pack-index.ts";
import { loosePath, type WholeObject } from "./read-object.ts";
import { scratchOf } from "./repository.ts";

/** A loose object takes a whole block, so compressing one that fits saves nothing. */
const ONE_DISK_BLOCK = 4000;

const MOST_REMEMBERED = 20_000;

/** The small objects that `writeObject` has left loose. Packing takes them from here, and need not read them back. */
export const justWritten = new Map<string, WholeObject>();

/** By repository, the objects and contents that this thread has put into trees and commits since its last sync. */
const unsynced = new Map<string, Set<string>>();

/** Stores an object, unless it is there and intact, and gives its id. */
export async function writeObject(repository: string, type: ObjectType, bytes: Buffer): Promise<string> {
  const id = objectHash(type, bytes.length).update(bytes).digest("hex");
  const isNew = !(await claimObject(repository, id));
  if (isNew) writeLoose(repository, id, type, bytes);
  // One that was there may be another run's, and not on disk yet.
  noteUnsynced(repository, id);
  if (isNew && bytes.length <= 512 && justWritten.size < MOST_REMEMBERED) {
    justWritten.set(id, { kind: "whole", type, size: bytes.length, bytes });
  }
  return id;
}

export function noteUnsynced(repository: string, id: string): void {
  unsynced.set(repository, (unsynced.get(repository) ?? new Set<string>()).add(id));
}

export function takeUnsynced(repository: string): string[] {
  const ids = [...(unsynced.get(repository) ?? [])];
  unsynced.delete(repository);
  return ids;
}

export function writeLoose(repository: string, id: string, type: ObjectType, bytes: Uint8Array): void {
  const whole = Buffer.concat([objectHeader(type, bytes.length), bytes]);
  const isDense = bytes.length > 8 * SAMPLE_BYTES && levelFor(samplesOf(bytes)) === 0;
  const deflated = deflateObject(whole, whole.length <= ONE_DISK_BLOCK || isDense ? 0 : 1);
  const path = loosePath(repository, id);
  // Readers take a loose object before a packed one, so this one replaces either.
  const replaces = existsSync(path) || knownPacks(repository).some((pack) => pack.offsetOf(id) !== undefined);
  (replaces ? writeDurably : writeWhole)(scratchOf(repository), path, deflated);
}

export async function streamLoose(
  repository: string,
  id: string,
  { type, size }: { type: ObjectType; size: number },
  chunks: AsyncIterable<Uint8Array>,
): Promise<void> {
  const source = chunks[Symbol.asyncIterator]();
  const first = await source.next();
  async function* withHeader() {
    yield objectHeader(type, size);
    if (first.done) return;
    yield first.value;
    yield* { [Symbol.asyncIterator]: () => source };
  }
  const deflated = createDeflate({ level: first.done ? 0 : levelFor(samplesOf(first.value)), chunkSize: 1 << 18 });
  // A failure of the source destroys `deflated`, and so reaches the writer below.
  pipeline(Readable.from(withHeader(), { objectMode: false }), deflated, () => {});
  await streamWhole(scratchOf(repository), () => loosePath(repository, id), deflated);
}

function samplesOf(bytes: Uint8Array): Uint8Array[] {
  return samplePositions(bytes.length).map((position) => bytes.subarray(position, position + SAMPLE_BYTES));
}
