import { InputError } from "../model/errors.ts";
import { isomorphicGit } from "./isomorphic.ts";
import { readObject } from "./read-object.ts";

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

export function readCommit(repository: string, id: string): Commit {
  const { type, bytes } = readObject(repository, id);
  if (type !== "commit") throw new InputError(`The object ${id} is a ${type}, not a commit.`);
  const text = bytes.toString();
  const header = text.slice(0, text.indexOf("\n\n"));
  const [, author = "", seconds = "0"] = /^author (.*?) ?<.*> (\d+) /m.exec(header) ?? [];
  return {
    id,
    tree: header.slice("tree ".length, "tree ".length + 40),
    parents: header.match(/(?<=^parent )[0-9a-f]{40}$/gm) ?? [],
    author,
    at: new Date(Number(seconds) * 1000).toISOString(),
    message: text.slice(header.length + 2),
  };
}
