import { Readable } from "node:stream";
import { InputError } from "../model/errors.ts";
import { checked, openContent } from "./blobs.ts";
import { type Commit, logOf, readCommit } from "./commits.ts";
import type { Content } from "./content-id.ts";
import { ATTRIBUTES, parseAttributes, parsePointer } from "./lfs.ts";
import { isObjectId, missingObject, objectSize, readObject } from "./read-object.ts";
import { readRef, refOfRun } from "./refs.ts";
import { EXECUTABLE, FOLDER, readTree, type TreeItem } from "./trees.ts";

/** A commit, or the newest commit of a run. */
export type Revision = { commit: string } | { runId: string };
/** Without a path, the root. */
export type Location = Revision & { path?: string };

/** The size and the content id are those of the real bytes, also for a Git LFS file. */
export type ListedFile = { kind: "file"; name: string; path: string; executable: boolean } & Content;
export type Listed = ListedFile | { kind: "folder"; name: string; path: string };

export interface Change {
  kind: "added" | "removed" | "changed";
  /** Relative to the folders that are compared. */
  path: string;
  before?: ListedFile;
  after?: ListedFile;
}

interface Node extends TreeItem {
  /** For a Git LFS file. */
  realId?: string;
}

/** What a folder holds. The root of a run that committed nothing is empty. */
export async function listFolder(repository: string, location: Location): Promise<Listed[]> {
  const path = partsOf(location).join("/");
  const node = await find(repository, location);
  if (!node && path === "") return [];
  if (node?.mode !== FOLDER) throw notFound(location);
  return childrenOf(repository, node).map((child) => describe(repository, child, below(path, child.name)));
}

/** The file or folder at a path, if there is one. */
export async function lookUp(repository: string, location: Location): Promise<Listed | undefined> {
  const node = await find(repository, location);
  return node && describe(repository, node, partsOf(location).join("/"));
}

/** The stream fails if the bytes are missing or damaged. */
export function streamContent(repository: string, content: Content): Readable {
  async function* chunks() {
    const body = openContent(repository, content.contentId);
    if (!body) throw missingObject(repository, content.contentId);
    yield* checked(content, body);
  }
  return Readable.from(chunks(), { objectMode: false });
}

/** Newest first. */
export async function listCommits(repository: string, revision: Revision): Promise<Commit[]> {
  const tip = await commitOf(repository, revision);
  return tip ? logOf(repository, tip) : [];
}

/** The files that differ between two commits, or two folders of any commits. An absent folder counts as empty. */
export async function changedPaths(repository: string, before: Location, after: Location): Promise<Change[]> {
  const changes: Change[] = [];
  const fileAt = (node: Node | undefined, root: Location, path: string) => {
    const listed = node && describe(repository, node, below(partsOf(root).join("/"), path));
    return listed?.kind === "file" ? listed : undefined;
  };
  const inside = (node: Node | undefined) =>
    new Map(node?.mode === FOLDER ? childrenOf(repository, node).map((child) => [child.name, child]) : []);

  function compare(a: Node | undefined, b: Node | undefined, path: string): void {
    if (isSame(a, b)) return;
    const [old, now] = [fileAt(a, before, path), fileAt(b, after, path)];
    if (old && now) changes.push({ kind: "changed", path, before: old, after: now });
    else if (old) changes.push({ kind: "removed", path, before: old });
    else if (now) changes.push({ kind: "added", path, after: now });
    const [inA, inB] = [inside(a), inside(b)];
    for (const name of [...new Set([...inA.keys(), ...inB.keys()])].sort()) {
      compare(inA.get(name), inB.get(name), below(path, name));
    }
  }
  compare(await find(repository, before), await find(repository, after), "");
  return changes;
}

async function commitOf(repository: string, revision: Revision): Promise<string | undefined> {
  if ("runId" in revision) return readRef(repository, refOfRun(revision.runId));
  if (isObjectId(revision.commit)) return revision.commit;
  throw new InputError(`${JSON.stringify(revision.commit)} is not a commit. Give all 40 digits of its id.`);
}

async function find(repository: string, location: Location): Promise<Node | undefined> {
  const commit = await commitOf(repository, location);
  if (commit === undefined) return undefined;
  let node: Node | undefined = { name: "", mode: FOLDER, id: (await readCommit(repository, commit)).tree };
  for (const part of partsOf(location)) {
    node = node?.mode === FOLDER ? childrenOf(repository, node).find(({ name }) => name === part) : undefined;
  }
  return node;
}

/** Rastro's own `.gitattributes` is no file of the group, so it is left out. */
function childrenOf(repository: string, folder: Node): Node[] {
  const items = readTree(repository, folder.id);
  const attributes = items.find(({ name, mode }) => name === ATTRIBUTES && mode !== FOLDER);
  if (!attributes) return items;
  const realIdOf = parseAttributes(readObject(repository, attributes.id).bytes.toString());
  return items.filter((item) => item !== attributes).map((item) => ({ ...item, realId: realIdOf(item.name) }));
}

function describe(repository: string, { name, mode, id, realId }: Node, path: string): Listed {
  if (mode === FOLDER) return { kind: "folder", name, path };
  const pointer = realId ? parsePointer(readObject(repository, id).bytes.toString()) : undefined;
  const size = pointer?.size ?? objectSize(repository, id);
  return { kind: "file", name, path, size, contentId: realId ?? id, executable: mode === EXECUTABLE };
}

function isSame(a: Node | undefined, b: Node | undefined): boolean {
  return a?.mode === b?.mode && (a?.realId ?? a?.id) === (b?.realId ?? b?.id);
}

function partsOf({ path = "" }: Location): string[] {
  return path.split("/").filter(Boolean);
}

function below(folder: string, name: string): string {
  return folder && name ? `${folder}/${name}` : folder + name;
}

function notFound(location: Location): InputError {
  const where = "runId" in location ? `run ${location.runId}` : `commit ${location.commit}`;
  return new InputError(`Git holds no folder "${location.path ?? ""}" in ${where}.`);
}
