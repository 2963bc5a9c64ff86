import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { filesBelow } from "../disk/walk.ts";
import { ifPresent } from "../disk/whole-file.ts";
import { looseIds } from "./pack.ts";
import { currentPacks } from "./pack-index.ts";
import { isObjectId } from "./read-object.ts";

/**
 * Every ref with its object. isomorphic-git's list comes back short, with no error, when a ref goes away while it
 * looks. Garbage collection would then take all that the others hold.
 */
export function allRefs(repository: string): Map<string, string> {
  const text = (path: string) => ifPresent(() => readFileSync(`${repository}/${path}`, "utf8").trim()) ?? "";
  const loose = [...filesUnder(repository, "refs"), "HEAD"]
    .filter((ref) => !ref.endsWith(".lock"))
    .map((ref): [string, string] => [ref, text(ref)])
    .filter(([, value]) => value !== "" && !value.startsWith("ref:"));
  // `git pack-refs` moves refs from their files into the packed list, so the list is read last.
  const packed = text("packed-refs").match(/^[0-9a-f]{40} .*$/gm) ?? [];
  return new Map([...packed.map((line): [string, string] => [line.slice(41), line.slice(0, 40)]), ...loose]);
}

/**
 * The objects that stock git keeps though no ref names them: those of reflogs, and of each work tree's HEAD, refs and
 * index. Whatever reads as the id of an object counts, in text or in binary, so every version of an index is understood.
 */
export function heldByGit(repository: string): Set<string> {
  const held = new Set<string>();
  const paths = readdirSync(repository)
    .filter((name) => /^(logs|worktrees|index|sharedindex\..*|\w+_HEAD)$/.test(name))
    .flatMap((name) => filesUnder(repository, name));
  if (paths.length === 0) return held;
  const present = new Set([...looseIds(repository), ...currentPacks(repository).flatMap((pack) => pack.ids())]);
  const starts = new Set(Array.from(present, (id) => Number.parseInt(id.slice(0, 6), 16)));
  for (const path of paths) {
    const bytes = ifPresent(() => readFileSync(`${repository}/${path}`)) ?? Buffer.alloc(0);
    const found = Array.from(bytes.toString("latin1").matchAll(/\w+/g), ([word]) => word).filter(isObjectId);
    for (let at = 0; at + 20 <= bytes.length; at++) {
      if (starts.has(bytes.readUIntBE(at, 3))) found.push(bytes.toString("hex", at, at + 20));
    }
    for (const id of found) if (present.has(id)) held.add(id);
  }
  return held;
}

/** The files at or below a path, relative to the repository. */
function filesUnder(repository: string, path: string): string[] {
  const top = join(repository, path);
  if (statSync(top, { throwIfNoEntry: false })?.isFile()) return [path];
  return filesBelow(top).map((file) => relative(repository, file));
}
