import type { ReadCommitResult } from "isomorphic-git";
import { InputError } from "../model/errors.ts";
import { isomorphicGit } from "./isomorphic.ts";

export interface Commit {
  id: string;
  tree: string;
  parents: string[];
  author: string;
  /** ISO 8601, in UTC. */
  at: string;
  message: string;
}

export async function writeCommit(repository: string, draft: Omit<Commit, "id" | "at">): Promise<string> {
  const { git, place } = isomorphicGit(repository);
  const name = draft.author.replace(/[<>\p{Cc}]/gu, "").trim() || "rastro";
  const author = { name, email: "", timestamp: Math.floor(Date.now() / 1000), timezoneOffset: 0 };
  const commit = { tree: draft.tree, parent: draft.parents, message: draft.message, author, committer: author };
  return git.writeCommit({ ...place, commit });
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
