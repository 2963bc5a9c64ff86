import { readdirSync, unlinkSync } from "node:fs";
import { renewPack } from "./claim-object.ts";
import { objectHash } from "./content-id.ts";
import { isObjectId, loosePath, openLoose, release, type WholeObject } from "./read-object.ts";
import { ifPresent } from "./whole-file.ts";
import { justWritten } from "./write-object.ts";
import { writePacks } from "./write-pack.ts";

const MANY = 1000;
/** A larger object wastes little of its disk blocks, and packing it would only cost time. */
const LARGEST_PACKED = 64 << 10;

/** Moves small loose objects into packs when there are at least `atLeast`, and says how many it moved. */
export async function packLooseObjects(repository: string, { atLeast = MANY } = {}): Promise<number> {
  const ids = looseIds(repository);
  const known = new Map(justWritten);
  justWritten.clear();
  if (ids.length < atLeast) return 0;
  let moved = 0;
  for await (const pack of writePacks(repository, smallIntactObjects(repository, ids, known))) {
    for (const id of pack.ids) ifPresent(() => unlinkSync(loosePath(repository, id)));
    // A run may have renewed one of the loose files just now, and the pack takes that claim over.
    renewPack(pack.stem);
    moved += pack.ids.length;
  }
  return moved;
}

export function looseIds(repository: string): string[] {
  return readdirSync(`${repository}/objects`)
    .filter((folder) => /^[0-9a-f]{2}$/.test(folder))
    .flatMap(
      (folder) => ifPresent(() => readdirSync(`${repository}/objects/${folder}`))?.map((rest) => folder + rest) ?? [],
    )
    .filter(isObjectId);
}

/** A damaged object stays loose, where the next run that has its bytes replaces it. */
function* smallIntactObjects(
  repository: string,
  ids: string[],
  known: Map<string, WholeObject>,
): Generator<[string, WholeObject]> {
  for (const id of ids) {
    const object = known.get(id) ?? tryOpen(repository, id);
    if (object?.kind === "large") release(object);
    else if (
      object &&
      (known.has(id) || objectHash(object.type, object.size).update(object.bytes).digest("hex") === id)
    )
      yield [id, object];
  }
}

function tryOpen(repository: string, id: string) {
  try {
    return openLoose(repository, id, LARGEST_PACKED);
  } catch {
    return undefined;
  }
}
