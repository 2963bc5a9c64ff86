import { closeSync, existsSync, openSync, utimesSync } from "node:fs";
import { crc32 } from "node:zlib";
import { hasCode, ifPresent } from "../disk/whole-file.ts";
import { SMALL_BYTES } from "./content-id.ts";
import { knownPacks, type PackEntry, type PackIndex } from "./pack-index.ts";
import { checkObject, loosePath, PACKED_TYPES, readAt } from "./read-object.ts";

/** A resumed run claims thousands of objects of one pack. So a pack is renewed and opened once in a turn of the event loop. */
const openPacks = new Map<PackIndex, number | undefined>();

/** Where a sound copy of an object lies. An `unusable` one is damaged, or is another user's and so cannot be renewed. */
export type Claim = "loose" | "packed" | "missing" | "unusable";

/** Checks the object, and renews its time so that garbage collection spares it. It does not look in journals. */
export async function claimObject(repository: string, id: string): Promise<Claim> {
  const loose = loosePath(repository, id);
  const ifIntact = async (claim: Claim) => ((await checkObject(repository, id)) === "intact" ? claim : "unusable");
  // Readers take the first copy that they find, so a checksum may vouch for that one alone.
  let isFirst = !existsSync(loose);
  if (!isFirst && renew(loose)) return ifIntact("loose");
  for (const pack of knownPacks(repository)) {
    const entry = pack.entryOf(id);
    if (entry === undefined) continue;
    const fd = renewAndOpen(pack);
    if (fd !== undefined) return isFirst && isAsPacked(fd, entry) ? "packed" : ifIntact("packed");
    isFirst = false;
  }
  return isFirst ? "missing" : "unusable";
}

/** False when the file is gone, or belongs to another user; the caller then writes a copy of its own. */
export function renew(path: string): boolean {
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

function renewAndOpen(pack: PackIndex): number | undefined {
  if (openPacks.has(pack)) return openPacks.get(pack);
  const fd = renewPack(pack.stem) ? ifPresent(() => openSync(`${pack.stem}.pack`, "r")) : undefined;
  if (openPacks.size === 0) setImmediate(closePacks);
  openPacks.set(pack, fd);
  return fd;
}

function closePacks(): void {
  for (const fd of openPacks.values()) if (fd !== undefined) closeSync(fd);
  openPacks.clear();
}

/** An object is hashed when it is packed, so an unchanged entry is intact. That is not so for a delta, which has a base. */
function isAsPacked(fd: number, { start, end, crc }: PackEntry): boolean {
  if (end === undefined || end - start > SMALL_BYTES) return false;
  const bytes = readAt(fd, start, end - start);
  return crc32(bytes) === crc && PACKED_TYPES[(bytes[0] >> 4) & 7] !== undefined;
}
