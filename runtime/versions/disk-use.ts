import { statSync } from "node:fs";
import { lfsFile } from "./blobs.ts";
import { ATTRIBUTES, contentIdsIn } from "./lfs.ts";
import { knownPacks } from "./pack-index.ts";
import { walkObjects } from "./reachable.ts";
import { hasObject, loosePath, objectSize, readObject } from "./read-object.ts";

/** The bytes that a content takes in the repository, after compression. 0 if it is not there. */
export function storedBytes(repository: string, contentId: string): number {
  const file = statSync(lfsFile(repository, contentId) ?? loosePath(repository, contentId), { throwIfNoEntry: false });
  if (file) return file.size;
  for (const pack of knownPacks(repository)) {
    const entry = pack.entryOf(contentId);
    if (entry?.end !== undefined) return entry.end - entry.start;
  }
  return hasObject(repository, contentId) ? objectSize(repository, contentId) : 0;
}

/** The content ids of all files that the objects lead to. What is missing on the way is passed over. */
export async function contentsUnder(repository: string, roots: Iterable<string>): Promise<Set<string>> {
  const contents = new Set<string>();
  const present = [...roots].filter((id) => hasObject(repository, id));
  await walkObjects(repository, present, ({ id, type, path }) => {
    if (!hasObject(repository, id)) return false;
    if (type !== "blob") return true;
    const isAttributes = path.endsWith(`/${ATTRIBUTES}`);
    for (const each of isAttributes ? contentIdsIn(readObject(repository, id).bytes.toString()) : [id])
      contents.add(each);
    return true;
  });
  return contents;
}
