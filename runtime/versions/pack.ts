import { readdirSync, rmSync, statSync, unlinkSync } from "node:fs";
import { basename, parse } from "node:path";
import { namesIn } from "../disk/walk.ts";
import { ifPresent } from "../disk/whole-file.ts";
import { renewPack } from "./claim-object.ts";
import { objectHash } from "./content-id.ts";
import { packsOf } from "./layout.ts";
import { currentPacks } from "./pack-index.ts";
import {
  isObjectId,
  loosePath,
  type OpenObject,
  openLoose,
  openObject,
  release,
  type WholeObject,
} from "./read-object.ts";
import { writePacks } from "./write-pack.ts";

const MANY = 1000;
/** As many as make `git gc --auto` join them. */
const MANY_PACKS = 50;
const SMALL_PACK_BYTES = 1 << 20;
/** A larger object wastes little of its disk blocks, and packing it would only cost time. */
export const LARGEST_PACKED = 64 << 10;

/** Moves small loose objects into packs when there are at least `atLeast`, and says how many it moved. */
export async function packLooseObjects(repository: string, { atLeast = MANY } = {}): Promise<number> {
  const ids = looseIds(repository);
  const small = (id: string) => openLoose(repository, id, LARGEST_PACKED);
  const packs = await writePacks(repository, intactObjects(ids.length < atLeast ? [] : ids, small));
  for (const pack of packs) {
    for (const id of pack.ids) ifPresent(() => unlinkSync(loosePath(repository, id)));
    // A run may have renewed one of the loose files just now, and the pack takes that claim over.
    renewPack(pack.stem);
  }
  await joinSmallPacks(repository);
  return packs.flatMap((pack) => pack.ids).length;
}

/** Each batch of a run may leave a pack, and every pack slows each search for an object. */
async function joinSmallPacks(repository: string): Promise<void> {
  const names = namesIn(packsOf(repository));
  // A pack for which stock git keeps further files, such as a bitmap, is left to git.
  const isTheirs = (name: string) => !/\.(pack|idx)$/.test(name);
  if (names.some((name) => name.startsWith("multi-pack-index"))) return;
  const theirs = new Set(names.filter(isTheirs).map((name) => parse(name).name));
  const small = currentPacks(repository).filter(
    ({ stem }) =>
      !theirs.has(basename(stem)) && (ifPresent(() => statSync(`${stem}.pack`).size) ?? Infinity) < SMALL_PACK_BYTES,
  );
  if (small.length < MANY_PACKS) return;
  // In this order, two runs that join the same objects write the same pack, and so neither removes the other's.
  const ids = [...new Set(small.flatMap((pack) => pack.ids()))].sort();
  const [stems, joined] = [new Set<string>(), new Set<string>()];
  for (const pack of await writePacks(
    repository,
    intactObjects(ids, (id) => openObject(repository, id, 8 * SMALL_PACK_BYTES)),
  )) {
    stems.add(pack.stem);
    for (const id of pack.ids) joined.add(id);
  }
  for (const pack of small) {
    const held = pack.ids();
    if (stems.has(pack.stem) || held.length === 0 || !held.every((id) => joined.has(id))) continue;
    for (const extension of ["idx", "pack"]) rmSync(`${pack.stem}.${extension}`, { force: true });
  }
  for (const stem of stems) renewPack(stem);
}

export function looseIds(repository: string): string[] {
  return readdirSync(`${repository}/objects`)
    .filter((folder) => /^[0-9a-f]{2}$/.test(folder))
    .flatMap((folder) => namesIn(`${repository}/objects/${folder}`).map((rest) => folder + rest))
    .filter(isObjectId);
}

/** Passes over those that `open` finds too large. A damaged object stays where it is, and the next run that has its bytes replaces it. */
function* intactObjects(ids: string[], open: (id: string) => OpenObject | undefined): Generator<[string, WholeObject]> {
  for (const id of ids) {
    const object = tryOpen(() => open(id));
    if (object?.kind === "large") release(object);
    else if (object && objectHash(object.type, object.size).update(object.bytes).digest("hex") === id)
      yield [id, object];
  }
}

function tryOpen(open: () => OpenObject | undefined): OpenObject | undefined {
  try {
    return open();
  } catch {
    return undefined;
  }
}
