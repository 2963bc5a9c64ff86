import { createHash } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { setImmediate } from "node:timers/promises";
import { crc32 } from "node:zlib";
import { makeFolders } from "../disk/group-access.ts";
import { syncBytes, syncFolders } from "../disk/sync.ts";
import { abandon, draftPath, moveInto } from "../disk/whole-file.ts";
import { deflateObject } from "./compression.ts";
import { packsOf, scratchOf } from "./layout.ts";
import { encodePackIndex, type IndexedObject } from "./pack-index.ts";
import { PACKED_TYPES, type WholeObject } from "./read-object.ts";

/** A pack is built in memory, so this bounds the memory of packing. */
const PACK_BYTES = 32 << 20;
const PACK_OBJECTS = 100_000;
const HEADER_BYTES = 12;
const HARDLY_SHRINKS = 256;

/**
 * Writes the objects as packs without deltas, and gives the packs once they are on disk. isomorphic-git takes
 * eight times the CPU time to pack and index small objects.
 */
export async function writePacks(
  repository: string,
  objects: Iterable<[id: string, object: WholeObject]> | AsyncIterable<[id: string, object: WholeObject]>,
): Promise<{ stem: string; ids: string[] }[]> {
  const packs = [];
  let parts: Buffer[] = [];
  let index: IndexedObject[] = [];
  let offset = HEADER_BYTES;
  for await (const [id, object] of objects) {
    const entry = Buffer.concat([
      entryHeader(object),
      deflateObject(object.bytes, object.size <= HARDLY_SHRINKS ? 0 : 1),
    ]);
    index.push({ id, offset, crc: crc32(entry) });
    parts.push(entry);
    offset += entry.length;
    if (index.length % 500 === 0) await setImmediate();
    if (offset < PACK_BYTES && index.length < PACK_OBJECTS) continue;
    packs.push(await publish(repository, parts, index));
    [parts, index, offset] = [[], [], HEADER_BYTES];
  }
  if (index.length > 0) packs.push(await publish(repository, parts, index));
  return packs;
}

async function publish(repository: string, parts: Buffer[], index: IndexedObject[]) {
  const header = Buffer.from("PACK\0\0\0\x02\0\0\0\0", "latin1");
  header.writeUInt32BE(index.length, 8);
  const body = Buffer.concat([header, ...parts]);
  const checksum = createHash("sha1").update(body).digest();
  const stem = `${packsOf(repository)}/pack-${checksum.toString("hex")}`;
  // Readers find a pack by its index, so the index comes last.
  await writeDurably(repository, `${stem}.pack`, [body, checksum]);
  await writeDurably(repository, `${stem}.idx`, [encodePackIndex(index, checksum)]);
  return { stem, ids: index.map(({ id }) => id) };
}

/** The caller removes the only other copy, which may belong to earlier runs. So a pack must survive a power cut. */
async function writeDurably(repository: string, path: string, parts: Buffer[]): Promise<void> {
  const draft = draftPath(scratchOf(repository));
  try {
    makeFolders(scratchOf(repository));
    await writeFile(draft, parts);
    await syncBytes([draft]);
    moveInto(draft, path);
    await syncFolders([path]);
  } catch (error) {
    throw abandon(draft, error);
  }
}

function entryHeader({ type, bytes }: WholeObject): Buffer {
  const header = [(PACKED_TYPES.indexOf(type) << 4) | (bytes.length & 15)];
  for (let rest = bytes.length >>> 4; rest > 0; rest >>>= 7) header.push(rest & 0x7f);
  return Buffer.from(header.map((byte, n) => (n < header.length - 1 ? byte | 0x80 : byte)));
}
