import type { ReadCommitResult } from "isomorphic-git";
import { InputError } from "../model/errors.ts";
import { isomorphicGit } from "./isomorphic.ts";
import { writeObject } from "./write-object.ts";

export interface Commit {
  id: string;
  tree: string;
  parents: string[];
  author: string;
  /** ISO 8601, in UTC. */
  at: string;
  message: string;
}

/** isomorphic-git would deflate it through `Response`, whose WebAssembly reserves 10 GB and so fails under `ulimit -v`. */
export function writeCommit(repository: string, draft: Omit<Commit, "id" | "at">): Promise<string> {
  const name = draft.author.replace(/[<>\p{Cc}]/gu, "").trim() || "rastro";
  const who = `${name} <> ${Math.floor(Date.now() / 1000)} +0000`;
  const parents = draft.parents.map((parent) => `parent ${parent}\n`).join("");
  const text = `tree ${draft.tree}\n${parents}author ${who}\ncommitter ${who}\n\n${draft.message}`;
  return writeObject(repository, "commit", Buffer.from(text));
}

export async function readCommit(repository: string, id: string): Promise<Commit> {
  const { git, place } = isomorphicGit(repository);
  try {
    return described(await git.readCommit({ ...place, oid: id }));
  } catch (error) {
    if (!(error instanceof git.Errors.ObjectTypeError)) throw error;
    throw new InputError(`The object ${id} is a ${error.data.actual}, not a commit.`);
  }
}

/** A commit and its ancestors, newest first. */
export async function logOf(repository: string, id: string): Promise<Commit[]> {
  const { git, place } = isomorphicGit(repository);
  return (await git.log({ ...place, ref: id })).map(described);
}

function described({ oid, commit: { tree, parent, author, message } }: ReadCommitResult): Commit {
  const at = new Date(author.timestamp * 1000).toISOString();
  return { id: oid, tree, parents: parent, author: author.name, at, message };
}
