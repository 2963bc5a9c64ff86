import { readFileSync } from "node:fs";
import { hasCode, ifPresent, writeDurably } from "../disk/whole-file.ts";
import { pointersFolder, scratchOf } from "./layout.ts";
import { ATTRIBUTES, findPointer, parseAttributes, parsePointer, pointerText } from "./lfs.ts";
import { type Reached, walkObjects } from "./reachable.ts";
import { checkObject, readObject } from "./read-object.ts";
import { allRefs } from "./roots.ts";
import { FOLDER, readTree } from "./trees.ts";

/**
 * Git copies refs, objects and Git LFS objects into a mirror, but not the small files that lead from a content id to a
 * Git LFS object. The trees say the same, so they are made again from the commits that have arrived since the last time.
 */
export async function restorePointers(repository: string): Promise<void> {
  const known = `${repository}/lfs/rastro-read-tips`;
  const seen = new Set(ifPresent(() => readFileSync(known, "utf8").split("\n")));
  const tips = [...allRefs(repository).values()];
  if (tips.every((tip) => seen.has(tip))) return;
  try {
    const visit = async ({ id, type }: Reached): Promise<boolean> => {
      // Damage is for `rastro verify` to report.
      if (type === "blob" || (await checkObject(repository, id)) !== "intact") return false;
      if (type === "tree") await restoreFolder(repository, id);
      return true;
    };
    await walkObjects(repository, tips, visit, seen);
    writeDurably(scratchOf(repository), known, tips.join("\n"));
  } catch (error) {
    if (!hasCode(error, "EACCES", "EROFS", "EPERM", "ENOSPC")) throw error;
  }
}

async function restoreFolder(repository: string, tree: string): Promise<void> {
  const textOf = async (id: string) =>
    (await checkObject(repository, id)) === "intact" ? readObject(repository, id).bytes.toString() : "";
  const files = readTree(repository, tree).filter(({ mode }) => mode !== FOLDER);
  const attributes = files.find(({ name }) => name === ATTRIBUTES);
  if (attributes === undefined) return;
  const contentIdOf = parseAttributes(await textOf(attributes.id));
  for (const { name, id } of files) {
    const contentId = contentIdOf(name);
    const pointer = contentId && !findPointer(repository, contentId) && parsePointer(await textOf(id));
    if (pointer)
      writeDurably(scratchOf(repository), `${pointersFolder(repository)}/${contentId}`, pointerText(pointer));
  }
}
