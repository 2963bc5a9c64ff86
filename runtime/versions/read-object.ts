import { closeSync, createReadStream, existsSync, openSync, readSync } from "node:fs";
import { constants, createInflate, inflateSync } from "node:zlib";
import { ifPresent } from "../disk/whole-file.ts";
import { type ObjectType, objectHash, SMALL_BYTES } from "./content-id.ts";
import { applyDelta } from "./delta.ts";
import { findJournaled } from "./journal.ts";
import { currentPacks, knownPacks, type PackIndex } from "./pack-index.ts";

export interface WholeObject {
  kind: "whole";
  type: ObjectType;
  size: number;
  bytes: Buffer;
}

/** Its file stays open, so packing cannot take it away from under the reader. Pass it to `chunksOf` or `release`. */
interface LargeObject {
  kind: "large";
  type: ObjectType;
  size: number;
  id: string;
  fd: number;
  start: number;
  /** How many inflated bytes come before the content. */
  skip: number;
}

export type OpenObject = WholeObject | LargeObject;
export type Condition = "intact" | "missing" | "damaged";

export const PACKED_TYPES: (ObjectType | undefined)[] = [undefined, "commit", "tree", "blob", "tag"];
const OFFSET_DELTA = 6;
/** Just below the size up to which Node gives out buffers from a pool. */
const HEAD_BYTES = 4090;

/** Objects up to `limit` bytes are read whole. isomorphic-git would hold the whole object, and its whole pack. */
export function openObject(repository: string, id: string, limit = SMALL_BYTES): OpenObject | undefined {
  if (!isObjectId(id)) return undefined;
  const loose = () => (existsSync(loosePath(repository, id)) ? openLoose(repository, id, limit) : undefined);
  // An object moves from a journal to a loose file, and from either to a pack. It leaves one place only once it is in
  // the next, so this order cannot miss it.
  try {
    return (
      loose() ??
      openPacked(knownPacks(repository), id, limit) ??
      openJournaled(repository, id) ??
      loose() ??
      openPacked(currentPacks(repository), id, limit)
    );
  } catch (error) {
    throw explained(id, error);
  }
}

/** It says nothing about damage. */
export function hasObject(repository: string, id: string): boolean {
  if (!isObjectId(id)) return false;
  const isLoose = () => existsSync(loosePath(repository, id));
  if (isPacked(repository, id) || isLoose() || findJournaled(repository, id)) return true;
  return isLoose() || isPacked(repository, id, "now");
}

/** Without `now`, it may miss a pack of the last moment. */
export function isPacked(repository: string, id: string, now?: "now"): boolean {
  return (now ? currentPacks : knownPacks)(repository).some((pack) => pack.offsetOf(id) !== undefined);
}

export function readObject(repository: string, id: string): WholeObject {
  const object = openObject(repository, id, Number.POSITIVE_INFINITY);
  if (object?.kind !== "whole") throw missingObject(repository, id);
  return object;
}

export function objectSize(repository: string, id: string): number {
  const object = openObject(repository, id, 0);
  if (!object) throw missingObject(repository, id);
  release(object);
  return object.size;
}

export async function* chunksOf(object: OpenObject): AsyncGenerator<Buffer> {
  if (object.kind === "whole") return yield object.bytes;
  const source = createReadStream("", { fd: object.fd, start: object.start, highWaterMark: 1 << 18 });
  const inflated = source.pipe(createInflate({ chunkSize: 1 << 18 }));
  source.on("error", (error) => inflated.destroy(error));
  try {
    let skip = object.skip;
    for await (const chunk of inflated as AsyncIterable<Buffer>) {
      if (chunk.length > skip) yield chunk.subarray(skip);
      skip = Math.max(0, skip - chunk.length);
    }
  } catch (error) {
    throw explained(object.id, error);
  } finally {
    source.destroy();
  }
}

export function release(object: OpenObject): void {
  if (object.kind === "large") closeSync(object.fd);
}

/** Hashes the object again. */
export async function checkObject(repository: string, id: string): Promise<Condition> {
  try {
    const object = openObject(repository, id);
    if (!object) return "missing";
    const hash = objectHash(object.type, object.size);
    if (object.kind === "whole") hash.update(object.bytes);
    else for await (const chunk of chunksOf(object)) hash.update(chunk);
    return hash.digest("hex") === id ? "intact" : "damaged";
  } catch (error) {
    if (isSystemError(error)) throw error;
    return "damaged";
  }
}

export function isObjectId(text: string): boolean {
  return /^[0-9a-f]{40}$/.test(text);
}

export function loosePath(repository: string, id: string): string {
  return `${repository}/objects/${id.slice(0, 2)}/${id.slice(2)}`;
}

export function missingObject(repository: string, id: string): Error {
  return new Error(`The repository ${repository} lacks the object ${id}. "rastro verify" lists what is lost.`);
}

export function openLoose(repository: string, id: string, limit: number): OpenObject | undefined {
  const path = loosePath(repository, id);
  return withFile(path, (fd) => {
    const head = readAt(fd, 0, HEAD_BYTES);
    const complete = head.length < HEAD_BYTES;
    const start = inflateSync(head, complete ? { chunkSize: 4000 } : { finishFlush: constants.Z_SYNC_FLUSH });
    const header = /^(blob|tree|commit|tag) (\d+)\0/.exec(start.toString("latin1", 0, 32));
    if (!header) throw new Error("it has no header");
    const [type, size, skip] = [header[1] as ObjectType, Number(header[2]), header[0].length];
    if (!complete && size > limit) return { kind: "large", type, size, id, fd, start: 0, skip };
    return { kind: "whole", type, size, bytes: (complete ? start : inflateAt(fd, 0, skip + size)).subarray(skip) };
  });
}

function openJournaled(repository: string, id: string): WholeObject | undefined {
  const bytes = findJournaled(repository, id)?.bytes;
  return bytes && { kind: "whole", type: "blob", size: bytes.length, bytes };
}

function openPacked(packs: PackIndex[], id: string, limit: number): OpenObject | undefined {
  for (const pack of packs) {
    const offset = pack.offsetOf(id);
    if (offset === undefined) continue;
    const object = withFile(`${pack.stem}.pack`, (fd) => packEntry(pack, id, fd, offset, limit));
    if (object) return object;
  }
  return undefined;
}

function packEntry(pack: PackIndex, id: string, fd: number, offset: number, limit: number): OpenObject {
  const head = readAt(fd, offset, 40);
  let at = 0;
  let byte = head.readUInt8(at++);
  const code = (byte >> 4) & 7;
  let size = byte & 15;
  for (let scale = 16; byte & 0x80; scale *= 128) {
    byte = head.readUInt8(at++);
    size += (byte & 0x7f) * scale;
  }
  const type = PACKED_TYPES[code];
  if (type && size > limit) return { kind: "large", type, size, id, fd, start: offset + at, skip: 0 };
  if (type) return { kind: "whole", type, size, bytes: inflateAt(fd, offset + at, size) };

  let baseOffset: number | undefined;
  if (code === OFFSET_DELTA) {
    let distance = -1;
    do {
      byte = head.readUInt8(at++);
      distance = (distance + 1) * 128 + (byte & 0x7f);
    } while (byte & 0x80);
    baseOffset = offset - distance;
  } else {
    baseOffset = pack.offsetOf(head.toString("hex", at, at + 20));
    at += 20;
  }
  const base = baseOffset === undefined ? undefined : packEntry(pack, id, fd, baseOffset, Number.POSITIVE_INFINITY);
  if (base?.kind !== "whole") throw new Error("its delta has no base");
  const bytes = applyDelta(base.bytes, inflateAt(fd, offset + at, size));
  return { kind: "whole", type: base.type, size: bytes.length, bytes };
}

/** An error of the system says nothing about the object. Any other means that its bytes make no sense. */
function explained(id: string, error: unknown): unknown {
  if (isSystemError(error)) return error;
  const message = `The git object ${id} is damaged (${(error as Error).message}). "rastro verify" lists what is lost.`;
  return new Error(message, { cause: error });
}

function isSystemError(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).syscall !== undefined;
}

function withFile(path: string, open: (fd: number) => OpenObject): OpenObject | undefined {
  const fd = ifPresent(() => openSync(path, "r"));
  if (fd === undefined) return undefined;
  let object: OpenObject | undefined;
  try {
    object = open(fd);
    return object;
  } finally {
    if (object?.kind !== "large") closeSync(fd);
  }
}

/** The deflated length is not stored. This reads the most that it can be, and zlib ignores the excess. */
function inflateAt(fd: number, start: number, size: number): Buffer {
  const stream = readAt(fd, start, Math.ceil(size * 1.15) + 128);
  return inflateSync(stream, { chunkSize: size + 64 });
}

export function readAt(fd: number, start: number, length: number): Buffer {
  const buffer = Buffer.allocUnsafe(length);
  return buffer.subarray(0, readSync(fd, buffer, 0, length, start));
}
