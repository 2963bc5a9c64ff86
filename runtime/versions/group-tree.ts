import { lfsFile } from "./blobs.ts";
import { pointersFolder } from "./layout.ts";
import { ATTRIBUTES, attributesLine, findPointer, pointerText } from "./lfs.ts";
import { nameInGit } from "./names.ts";
import { missingObject } from "./read-object.ts";
import { EXECUTABLE, FOLDER, PLAIN, type TreeItem, writeTree } from "./trees.ts";
import { includeBlob, includeFile, writeObject } from "./write-object.ts";

export interface VersionedFile {
  path: string;
  mode: number;
  contentId: string;
}

/** Writes the trees of one group, whose bytes are already stored, and gives the id of the top one. */
export async function writeGroupTree(repository: string, files: readonly VersionedFile[]): Promise<string> {
  const items: TreeItem[] = [];
  const folders = new Map<string, VersionedFile[]>();
  const attributes: string[] = [];
  for (const file of files) {
    const slash = file.path.indexOf("/");
    const name = nameInGit(slash < 0 ? file.path : file.path.slice(0, slash));
    if (slash >= 0) {
      const inside = folders.get(name) ?? [];
      inside.push({ ...file, path: file.path.slice(slash + 1) });
      folders.set(name, inside);
      continue;
    }
    let id = file.contentId;
    const pointer = findPointer(repository, id);
    if (pointer) {
      const stored = lfsFile(repository, id);
      if (stored === undefined) throw missingObject(repository, id);
      for (const path of [stored, `${pointersFolder(repository)}/${id}`]) includeFile(repository, path);
      attributes.push(attributesLine(name, id));
      id = await writeObject(repository, "blob", Buffer.from(pointerText(pointer)));
    } else includeBlob(repository, id);
    items.push({ name, mode: file.mode & 0o100 ? EXECUTABLE : PLAIN, id });
  }
  if (attributes.length > 0) {
    const id = await writeObject(repository, "blob", Buffer.from(attributes.sort().join("")));
    items.push({ name: ATTRIBUTES, mode: PLAIN, id });
  }
  for (const [name, inside] of folders)
    items.push({ name, mode: FOLDER, id: await writeGroupTree(repository, inside) });
  return writeTree(repository, items);
}
