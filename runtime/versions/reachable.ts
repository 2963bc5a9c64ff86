import { readCommit } from "./commits.ts";
import type { ObjectType } from "./content-id.ts";
import { isomorphicGit } from "./isomorphic.ts";
import { missingObject, openObject, release } from "./read-object.ts";
import { FOLDER, readTree } from "./trees.ts";

export interface Reached {
  id: string;
  type: ObjectType;
  /** Where the walk first met it. */
  path: string;
}

const SUBMODULE = "160000";

/** Visits each object that the roots lead to, once. When `visit` gives false, what that object names is not read. */
export async function walkObjects(
  repository: string,
  roots: Iterable<string>,
  visit: (object: Reached) => boolean | Promise<boolean>,
  seen = new Set<string>(),
): Promise<void> {
  const stack: Reached[] = Array.from(roots, (id) => ({ id, type: typeOf(repository, id), path: "" }));
  for (let object = stack.pop(); object; object = stack.pop()) {
    const { id, type, path } = object;
    if (seen.has(id)) continue;
    seen.add(id);
    if (!(await visit(object))) continue;
    if (type === "commit") {
      const { tree, parents } = await readCommit(repository, id);
      for (const parent of parents) stack.push({ id: parent, type: "commit", path: "" });
      stack.push({ id: tree, type: "tree", path: "" });
    } else if (type === "tree") {
      for (const item of readTree(repository, id)) {
        if (item.mode === SUBMODULE || seen.has(item.id)) continue;
        stack.push({
          id: item.id,
          type: item.mode === FOLDER ? "tree" : "blob",
          path: path ? `${path}/${item.name}` : item.name,
        });
      }
    } else if (type === "tag") {
      const { git, place } = isomorphicGit(repository);
      const target = (await git.readTag({ ...place, oid: id })).tag.object;
      stack.push({ id: target, type: typeOf(repository, target), path: "" });
    }
  }
}

function typeOf(repository: string, id: string): ObjectType {
  const object = openObject(repository, id, 0);
  if (!object) throw missingObject(repository, id);
  release(object);
  return object.type;
}
