import { existsSync, rmSync } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { createDeflate } from "node:zlib";
import { syncBytes, syncFolders } from "../disk/sync.ts";
import { streamWhole, writeDurably, writeWhole } from "../disk/whole-file.ts";
import { claimObject } from "./claim-object.ts";
import { deflateObject, levelFor, SAMPLE_BYTES, samplePositions } from "./compression.ts";
import { type ObjectType, objectHash, objectHeader } from "./content-id.ts";
import { findJournaled, findKnown, journalIds, journalsWith } from "./journal.ts";
import { packsOf, scratchOf } from "./layout.ts";
import { hasObject, isPacked, loosePath, missingObject, type WholeObject } from "./read-object.ts";
import { writePacks } from "./write-pack.ts";

/** What a thread has put into trees and commits since it last called `syncObjects`. */
interface Batch {
  /** Not written yet. */
  objects: Map<string, WholeObject>;
  /** In journals. They are read when the batch is written, so that a large batch holds little memory. */
  blobs: Set<string>;
  /** Written, and perhaps not on disk. */
  files: Set<string>;
}

/** A loose object takes a whole block, so compressing one that fits saves nothing. */
const ONE_DISK_BLOCK = 4000;
/** Each pack slows every later search a little, so fewer objects than this are written loose. */
export const WORTH_A_PACK = 50;

const batches = new Map<string, Batch>();
const syncing = new Map<string, Promise<void>>();

/** Adds an object to the thread's batch, unless it is stored and intact. It can be read after `syncObjects`. */
export async function writeObject(repository: string, type: ObjectType, bytes: Buffer): Promise<string> {
  const id = objectHash(type, bytes.length).update(bytes).digest("hex");
  const claim = await claimObject(repository, id);
  // A commit is always loose, since isomorphic-git then reads it by itself.
  if (claim === "missing" && type !== "commit") {
    batchOf(repository).objects.set(id, { kind: "whole", type, size: bytes.length, bytes });
    return id;
  }
  if (claim === "missing" || claim === "unusable") writeLoose(repository, id, type, bytes);
  // A loose object that was there may be another run's, and not on disk yet.
  if (claim !== "packed") includeFile(repository, loosePath(repository, id));
  return id;
}

/** For a blob that a tree is about to name. One that is absent would break every later clone of the repository. */
export function includeBlob(repository: string, id: string): void {
  if (existsSync(loosePath(repository, id))) includeFile(repository, loosePath(repository, id));
  else if (isPacked(repository, id)) return;
  else if (journalsWith(repository, id).length > 0 || hasObject(repository, id)) batchOf(repository).blobs.add(id);
  else throw missingObject(repository, id);
}

export function includeFile(repository: string, path: string): void {
  batchOf(repository).files.add(path);
}

/** Whether `writeObject` found the object lacking, and has yet to write it. */
export function isInBatch(repository: string, id: string): boolean {
  return batchOf(repository).objects.has(id);
}

/** Puts the thread's batch on disk. A ref or a record may then name its objects. */
export function syncObjects(repository: string): Promise<void> {
  // An earlier batch may hold objects that this caller needs, so batches go one after another.
  const next = () => syncBatch(repository);
  const synced = (syncing.get(repository) ?? Promise.resolve()).then(next, next);
  syncing.set(repository, synced);
  return synced;
}

/** Removes journals that nobody appends to, once git has the wanted ones of their files. */
export async function sealJournals(
  repository: string,
  paths: readonly string[],
  isWanted: (contentId: string) => boolean = () => true,
): Promise<void> {
  await storeJournaled(repository, paths.flatMap((path) => journalIds(repository, path)).filter(isWanted));
  for (const path of paths) rmSync(path, { force: true });
}

/** Copies files from journals into git, as far as it lacks them. */
export async function storeJournaled(repository: string, contentIds: readonly string[]): Promise<void> {
  if (contentIds.length === 0) return;
  for (const id of contentIds) {
    const claim = await claimObject(repository, id);
    if (claim === "missing") batchOf(repository).blobs.add(id);
    const bytes = claim === "unusable" ? findKnown(repository, id)?.bytes : undefined;
    if (bytes) writeLoose(repository, id, "blob", bytes);
  }
  await syncObjects(repository);
}

export function writeLoose(repository: string, id: string, type: ObjectType, bytes: Uint8Array): void {
  const whole = Buffer.concat([objectHeader(type, bytes.length), bytes]);
  const isDense = bytes.length > 8 * SAMPLE_BYTES && levelFor(samplesOf(bytes)) === 0;
  const deflated = deflateObject(whole, whole.length <= ONE_DISK_BLOCK || isDense ? 0 : 1);
  const path = loosePath(repository, id);
  // Readers take a loose object before a packed one, so this one replaces either.
  const replaces = existsSync(path) || isPacked(repository, id);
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

function batchOf(repository: string): Batch {
  const batch = batches.get(repository) ?? { objects: new Map(), blobs: new Set(), files: new Set() };
  batches.set(repository, batch);
  return batch;
}

async function syncBatch(repository: string): Promise<void> {
  const batch = batchOf(repository);
  batches.delete(repository);
  const { objects, blobs, files } = batch;
  try {
    if (objects.size + blobs.size >= WORTH_A_PACK) await writePacks(repository, unwritten(repository, batch));
    else {
      for (const [id, { type, bytes }] of unwritten(repository, batch)) {
        writeLoose(repository, id, type, bytes);
        files.add(loosePath(repository, id));
      }
    }
    await syncBytes(files);
    // Another run may have just named a pack that holds some of the objects.
    await syncFolders([...files, `${packsOf(repository)}/*`]);
  } catch (error) {
    // Later trees may name the same objects.
    const next = batchOf(repository);
    for (const [id, object] of objects) next.objects.set(id, object);
    for (const id of blobs) next.blobs.add(id);
    for (const path of files) next.files.add(path);
    throw error;
  }
}

function* unwritten(repository: string, { objects, blobs, files }: Batch): Generator<[string, WholeObject]> {
  yield* objects;
  for (const id of blobs) {
    if (objects.has(id) || isPacked(repository, id)) continue;
    // The journal in which this thread met the file may have gone to gc, while another thread's holds it.
    const bytes = findJournaled(repository, id)?.bytes;
    if (bytes) yield [id, { kind: "whole", type: "blob", size: bytes.length, bytes }];
    // Its journal was sealed meanwhile.
    else if (existsSync(loosePath(repository, id))) files.add(loosePath(repository, id));
    else if (!isPacked(repository, id, "now")) {
      // It must not fail the batches of this process's later runs too.
      blobs.delete(id);
      throw missingObject(repository, id);
    }
  }
}

function samplesOf(bytes: Uint8Array): Uint8Array[] {
  return samplePositions(bytes.length).map((position) => bytes.subarray(position, position + SAMPLE_BYTES));
}
