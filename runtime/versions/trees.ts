import { InputError } from "../model/errors.ts";
import { readObject } from "./read-object.ts";
import { writeObject } from "./write-object.ts";

export interface TreeItem {
  name: string;
  /** In octal, as git writes it. */
  mode: string;
  id: string;
}

export const FOLDER = "40000";
export const PLAIN = "100644";
export const EXECUTABLE = "100755";

/** isomorphic-git takes six times the CPU time, and refuses names that git accepts, such as `...` or one with a backslash. */
export function writeTree(repository: string, items: readonly TreeItem[]): Promise<string> {
  const lines = items.map(({ name, mode, id }) => {
    const bytes = Buffer.from(name).toString("latin1");
    const line = `${mode} ${bytes}\0${Buffer.from(id, "hex").toString("latin1")}`;
    return { key: mode === FOLDER ? `${bytes}/` : bytes, line };
  });
  lines.sort((a, b) => (a.key < b.key ? -1 : 1));
  return writeObject(repository, "tree", Buffer.from(lines.map(({ line }) => line).join(""), "latin1"));
}

export function readTree(repository: string, id: string): TreeItem[] {
  const { type, bytes } = readObject(repository, id);
  if (type !== "tree") throw new InputError(`The object ${id} is a ${type}, not a folder.`);
  const items: TreeItem[] = [];
  for (let at = 0; at < bytes.length; ) {
    const space = bytes.indexOf(0x20, at);
    const end = bytes.indexOf(0, at);
    if (space < 0 || end < space || end + 21 > bytes.length) throw new Error(`The tree ${id} is damaged.`);
    items.push({
      mode: bytes.toString("latin1", at, space),
      name: bytes.toString("utf8", space + 1, end),
      id: bytes.toString("hex", end + 1, end + 21),
    });
    at = end + 21;
  }
  return items;
}
