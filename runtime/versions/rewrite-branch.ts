import { logOf } from "./commits.ts";
import { DROPPED, MAKE_AGAIN } from "./dropped.ts";
import { ATTRIBUTES, contentIdsIn, parseAttributes } from "./lfs.ts";
import { readObject } from "./read-object.ts";
import { FOLDER, PLAIN, readTree, type TreeItem, writeTree } from "./trees.ts";
import { syncObjects, writeObject } from "./write-object.ts";

/**
 * Git allows no holes, so this writes a run's commits again without the contents, by default with a note in the place of
 * each, and gives their new ids once they are on disk. It moves no ref. The same input gives the same ids, so work that
 * was cut short can be done again.
 */
export async function commitsWithout(
  repository: string,
  tip: string,
  contentIds: ReadonlySet<string>,
  { notes } = { notes: true },
): Promise<Map<string, string>> {
  const [commits, trees] = [new Map<string, string>(), new Map<string, string>()];
  const without = async (tree: string): Promise<string> => {
    const rewritten = trees.get(tree) ?? (await treeWithout(repository, tree, contentIds, notes, without));
    trees.set(tree, rewritten);
    return rewritten;
  };
  for (const { id, tree, parents } of (await logOf(repository, tip)).reverse()) {
    const text = readObject(repository, id).bytes.toString("latin1");
    const head = [`tree ${await without(tree)}`, ...parents.map((parent) => `parent ${commits.get(parent) ?? parent}`)];
    const changed = `${head.join("\n")}${text.slice(text.indexOf("\nauthor "))}`;
    commits.set(id, changed === text ? id : await writeObject(repository, "commit", Buffer.from(changed, "latin1")));
  }
  await syncObjects(repository);
  return commits;
}

async function treeWithout(
  repository: string,
  tree: string,
  contentIds: ReadonlySet<string>,
  notes: boolean,
  without: (tree: string) => Promise<string>,
): Promise<string> {
  const items = readTree(repository, tree);
  const attributes = items.find(({ name, mode }) => name === ATTRIBUTES && mode !== FOLDER);
  const text = attributes ? readObject(repository, attributes.id).bytes.toString() : "";
  const realIdOf = parseAttributes(text);
  const names = new Set(items.map(({ name }) => name));
  const kept: TreeItem[] = [];
  const addText = async (name: string, content: string): Promise<void> => {
    kept.push({ name, mode: PLAIN, id: await writeObject(repository, "blob", Buffer.from(content)) });
  };
  for (const item of items.filter((each) => each !== attributes)) {
    const contentId = realIdOf(item.name) ?? item.id;
    const note = `${item.name}.dropped`;
    if (item.mode === FOLDER) kept.push({ ...item, id: await without(item.id) });
    else if (!contentIds.has(contentId)) kept.push(item);
    else if (notes && !names.has(note) && Buffer.byteLength(note) <= 255) {
      await addText(note, `The bytes of this intermediate file (content ${contentId}) ${DROPPED}.\n${MAKE_AGAIN}\n`);
    }
  }
  const lines = text.split(/(?<=\n)/).filter((line) => line && !contentIdsIn(line).some((id) => contentIds.has(id)));
  if (lines.length > 0) await addText(ATTRIBUTES, lines.join(""));
  const ids = new Set(items.map(({ name, id }) => `${id}${name}`));
  const isSame = kept.length === items.length && kept.every(({ name, id }) => ids.has(`${id}${name}`));
  return isSame ? tree : writeTree(repository, kept);
}
