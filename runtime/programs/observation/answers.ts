/**
 * The short texts that are stored for what a program learnt of a path without reading it, such as its size or a folder's
 * names. They are made in the same way when a task is recorded and when it is checked, and must then be equal.
 */

import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { sha256Hex } from "../../model/sha256-hex.ts";
import { perVersion } from "../file-facts.ts";
import type { Entry, FileFacts } from "./accesses.ts";
import type { Project } from "./project.ts";

/** No program lists a folder for these, and a run makes them. */
const MADE_BY_RUNNING = new Set(["__pycache__", ".rastro"]);
const MOST_REMEMBERED = 1000;

const targets = new Map<string, string>();

export function digestOf(value: unknown): string {
  return Buffer.from(sha256Hex(JSON.stringify(value)), "hex")
    .toString("base64url")
    .slice(0, 22);
}

/** For a program that only asked whether the file is there, or may be run. */
export function presenceOf({ mode }: Pick<FileFacts, "mode">): string {
  return mode & 0o111 ? "program" : "file";
}

export function statusOf({ mode, size, mtimeNs }: Pick<FileFacts, "mode" | "size" | "mtimeNs">): string {
  return `status ${(mode & 0o7777).toString(8)} ${size} ${mtimeNs / 1_000_000n}`;
}

/** Every task goes through the same few links of the system, so their digests are remembered. */
export function targetOf(target: string, project: Project): string {
  if (project.isNamedIn(target)) return `link ${digestOf(project.withoutPlace(target))}`;
  const answer = targets.get(target) ?? `link ${digestOf([target])}`;
  if (targets.size < MOST_REMEMBERED) targets.set(target, answer);
  return answer;
}

export function placeOf({ realFolder }: Project): string {
  return `place ${digestOf(realFolder)}`;
}

export function scriptsPlaceOf(project: Project): string {
  return `scripts ${digestOf(project.portable(project.realScripts ?? ""))}`;
}

/** With `only`, just the entries that are modules of those names count. */
export function listingOf(entries: Entry[], only: string[] | undefined): string {
  const modules = only && new Set(only);
  const counts = ({ name, isFolder }: Entry): boolean =>
    modules === undefined
      ? !MADE_BY_RUNNING.has(name)
      : modules.has(isFolder ? name : (/^([^.]+)(?:\.py|\.pyc|\.(?:.+\.)?so)$/.exec(name)?.[1] ?? ""));
  return digestOf(
    entries
      .filter(counts)
      .map(({ name, isFolder }) => (isFolder ? `${name}/` : name))
      .sort(),
  );
}

/** Where the loader's cache says that some libraries are. The rest of it changes with every package that is installed. */
export async function librariesOf(cache: string, names: string[]): Promise<string> {
  const byName = await readLoaderCache(cache);
  return `libraries ${digestOf([...new Set(names)].flatMap((name) => byName.get(name) ?? []).sort())}`;
}

const readLoaderCache = perVersion(async (cache) => {
  const byName = new Map<string, string[]>();
  for (const path of readFileSync(cache, "latin1").split("\0")) {
    if (path[0] === "/") byName.set(basename(path), [...(byName.get(basename(path)) ?? []), path]);
  }
  return byName;
});
