import { existsSync, utimesSync } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { createDeflate } from "node:zlib";
import { type ObjectType, objectHash, objectHeader } from "./content-id.ts";
import { knownPacks } from "./pack-index.ts";
import { checkObject, loosePath } from "./read-object.ts";
import { scratchOf } from "./repository.ts";
import { deflateQuickly } from "./small-zlib.ts";
import { hasCode, streamWhole, writeWhole } from "./whole-file.ts";

/** A loose object takes a whole block, so compressing one that fits saves nothing. */
const ONE_DISK_BLOCK = 4000;

/** Stores an object, unless it is there and intact, and gives its id. */
export async function writeObject(repository: string, type: ObjectType, bytes: Uint8Array): Promise<string> {
  const id = objectHash(type, bytes.length).update(bytes).digest("hex");
  if (!(await claimObject(repository, id))) writeLoose(repository, id, type, bytes);
  return id;
}

export function writeLoose(repository: string, id: string, type: ObjectType, bytes: Uint8Array): void {
  const deflated = deflateQuickly(Buffer.concat([objectHeader(type, bytes.length), bytes]), ONE_DISK_BLOCK);
  writeWhole(scratchOf(repository), loosePath(repository, id), deflated);
}

export async function streamLoose(
  repository: string,
  id: string,
  { type, size }: { type: ObjectType; size: number },
  chunks: AsyncIterable<Uint8Array>,
): Promise<void> {
  async function* withHeader() {
    yield objectHeader(type, size);
    yield* chunks;
  }
  const deflated = createDeflate({ level: 1, chunkSize: 1 << 18 });
  // A failure of the source destroys `deflated`, and so reaches the writer below.
  pipeline(Readable.from(withHeader(), { objectMode: false }), deflated, () => {});
  await streamWhole(scratchOf(repository), () => loosePath(repository, id), deflated);
}

/** Says whether the object is there and intact, and renews its time so that garbage collection spares it. */
export async function claimObject(repository: string, id: string): Promise<boolean> {
  const renewed =
    renew(loosePath(repository, id)) ||
    knownPacks(repository).some((pack) => pack.offsetOf(id) !== undefined && renewPack(pack.stem));
  return renewed && (await checkObject(repository, id)) === "intact";
}

/** False when the file is gone, or belongs to another user; the caller then writes a copy of its own. */
export function renew(path: string): boolean {
  if (!existsSync(path)) return false;
  try {
    const now = new Date();
    utimesSync(path, now, now);
    return true;
  } catch (error) {
    if (hasCode(error, "ENOENT", "EPERM", "EACCES", "EROFS")) return false;
    throw error;
  }
}

/** `git gc` goes by the time of the pack, and Rastro by that of the index. */
export function renewPack(stem: string): boolean {
  return renew(`${stem}.pack`) && renew(`${stem}.idx`);
}
