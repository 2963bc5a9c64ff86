import { createHash } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { namesIn } from "../disk/walk.ts";
import { ifPresent } from "../disk/whole-file.ts";
import { packsOf } from "./layout.ts";

export interface IndexedObject {
  id: string;
  offset: number;
  crc: number;
}

/** Where an object lies in its pack, and the CRC-32 of those bytes. The last one has no `end`. */
export interface PackEntry {
  start: number;
  end: number | undefined;
  crc: number;
}

const SIGNATURE = Buffer.from("ff744f6300000002", "hex");
const FANOUT = SIGNATURE.length;
const IDS = FANOUT + 256 * 4;
const FAR = 2 ** 31;

/** Version 2 of git's pack index: where each object starts in its pack. */
export class PackIndex {
  /** The path of the pack and of the index, without the extension. */
  readonly stem: string;
  readonly #bytes: Buffer;
  readonly #count: number;
  #starts: Float64Array | undefined;

  constructor(stem: string, bytes: Buffer) {
    this.stem = stem;
    this.#bytes = bytes;
    // A damaged index lists nothing: its objects read as missing, and the rest of the repository stays usable.
    const count = bytes.length >= IDS && SIGNATURE.equals(bytes.subarray(0, FANOUT)) ? bytes.readUInt32BE(IDS - 4) : 0;
    this.#count = bytes.length >= IDS + count * 28 ? count : 0;
  }

  offsetOf(id: string): number | undefined {
    const position = this.#positionOf(id);
    return position === undefined ? undefined : this.#offsetAt(position);
  }

  entryOf(id: string): PackEntry | undefined {
    const position = this.#positionOf(id);
    if (position === undefined) return undefined;
    this.#starts ??= Float64Array.from({ length: this.#count }, (_, n) => this.#offsetAt(n)).sort();
    const start = this.#offsetAt(position);
    let [low, high] = [0, this.#count];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#starts[middle] <= start) low = middle + 1;
      else high = middle;
    }
    return { start, end: this.#starts.at(low), crc: this.#bytes.readUInt32BE(IDS + this.#count * 20 + position * 4) };
  }

  ids(): string[] {
    return Array.from({ length: this.#count }, (_, n) => this.#bytes.toString("hex", IDS + n * 20, IDS + n * 20 + 20));
  }

  #positionOf(id: string): number | undefined {
    const prefix = Number.parseInt(id.slice(0, 8), 16);
    let low = 0;
    let high = this.#count;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const at = IDS + middle * 20;
      const order = prefix - this.#bytes.readUInt32BE(at) || Buffer.from(id, "hex").compare(this.#bytes, at, at + 20);
      if (order === 0) return middle;
      if (order < 0) high = middle;
      else low = middle + 1;
    }
    return undefined;
  }

  #offsetAt(position: number): number {
    const offset = this.#bytes.readUInt32BE(IDS + this.#count * 24 + position * 4);
    return offset < FAR ? offset : Number(this.#bytes.readBigUInt64BE(IDS + this.#count * 28 + (offset - FAR) * 8));
  }
}

const known = new Map<string, { changedAt: number | undefined; packs: PackIndex[] }>();
const lookedAtThisTurn = new Set<string>();

/** Quicker than `currentPacks`, but it may miss a change of the last moment, or of this turn of the event loop. */
export function knownPacks(repository: string): PackIndex[] {
  const seen = known.get(repository);
  if (seen && lookedAtThisTurn.has(repository)) return seen.packs;
  if (lookedAtThisTurn.size === 0) setImmediate(() => lookedAtThisTurn.clear());
  lookedAtThisTurn.add(repository);
  return seen && seen.changedAt === packsChangedAt(repository) ? seen.packs : currentPacks(repository);
}

export function currentPacks(repository: string): PackIndex[] {
  const folder = packsOf(repository);
  const changedAt = packsChangedAt(repository);
  const earlier = new Map(known.get(repository)?.packs.map((pack) => [pack.stem, pack]));
  const packs = namesIn(folder)
    // Git gives packs other prefixes too, such as "loose-". Those that it is still writing start with a dot.
    .filter((name) => /^[^.].*\.idx$/.test(name))
    .map((name) => `${folder}/${name.slice(0, -".idx".length)}`)
    .flatMap((stem) => earlier.get(stem) ?? ifPresent(() => new PackIndex(stem, readFileSync(`${stem}.idx`))) ?? []);
  known.set(repository, { changedAt, packs });
  return packs;
}

function packsChangedAt(repository: string): number | undefined {
  return statSync(packsOf(repository), { throwIfNoEntry: false })?.mtimeMs;
}

/** The pack must be smaller than 2 GiB. */
export function encodePackIndex(objects: IndexedObject[], packChecksum: Buffer): Buffer {
  const sorted = objects.toSorted((a, b) => (a.id < b.id ? -1 : 1));
  const count = sorted.length;
  const bytes = Buffer.alloc(IDS + count * 28);
  SIGNATURE.copy(bytes);
  sorted.forEach(({ id, crc, offset }, n) => {
    bytes.write(id, IDS + n * 20, "hex");
    bytes.writeUInt32BE(crc, IDS + count * 20 + n * 4);
    bytes.writeUInt32BE(offset, IDS + count * 24 + n * 4);
  });
  for (let first = 0, below = 0; first < 256; first++) {
    while (below < count && bytes[IDS + below * 20] === first) below++;
    bytes.writeUInt32BE(below, FANOUT + first * 4);
  }
  return Buffer.concat([bytes, packChecksum, createHash("sha1").update(bytes).update(packChecksum).digest()]);
}
