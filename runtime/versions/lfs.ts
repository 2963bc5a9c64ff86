import { createHash } from "node:crypto";
import { chmodSync, existsSync, readFileSync, statSync } from "node:fs";
import { ifPresent, placeObject, streamWhole, writeDurably, writeWhole } from "../disk/whole-file.ts";
import { InputError } from "../model/errors.ts";
import type { Content } from "./content-id.ts";
import { pointersFolder, scratchOf } from "./layout.ts";
import { isObjectId } from "./read-object.ts";

export interface LfsPointer {
  /** The SHA-256 of the bytes. */
  oid: string;
  size: number;
}

const SPECIFICATION = "version https://git-lfs.github.com/spec/v1\n";

export function lfsThreshold(): number {
  const text = process.env.RASTRO_LFS_THRESHOLD;
  if (!text) return 100_000_000;
  if (/^\d+$/.test(text)) return Number(text);
  throw new InputError(`RASTRO_LFS_THRESHOLD is "${text}". Set it to a number of bytes, such as 100000000.`);
}

/** Git LFS names an object by its SHA-256, so a small file for each content id holds the pointer. */
export function findPointer(repository: string, contentId: string): LfsPointer | undefined {
  const path = `${pointersFolder(repository)}/${contentId}`;
  if (!isObjectId(contentId) || !existsSync(path)) return undefined;
  return parsePointer(ifPresent(() => readFileSync(path, "latin1")) ?? "");
}

/** Gives the path of the object. */
export async function writeLfs(
  repository: string,
  content: Content,
  chunks: AsyncIterable<Uint8Array>,
): Promise<string> {
  const hash = createHash("sha256");
  async function* hashed() {
    for await (const chunk of chunks) {
      hash.update(chunk);
      yield chunk;
    }
  }
  const oid = () => hash.copy().digest("hex");
  await streamWhole(scratchOf(repository), () => lfsPath(repository, oid()), hashed());
  writePointer(repository, content.contentId, { oid: oid(), size: content.size });
  return lfsPath(repository, oid());
}

/** Makes a draft the object, and gives its path. It keeps what it can of `mode`, since a link to it has no other. */
export function placeLfs(
  repository: string,
  draft: string,
  contentId: string,
  pointer: LfsPointer,
  mode: number,
): string {
  const path = lfsPath(repository, pointer.oid);
  chmodSync(draft, (mode & 0o775) | (statSync(repository).mode & 0o044) | 0o400);
  placeObject(draft, path);
  writePointer(repository, contentId, pointer);
  return path;
}

function writePointer(repository: string, contentId: string, pointer: LfsPointer): void {
  const path = `${pointersFolder(repository)}/${contentId}`;
  (existsSync(path) ? writeDurably : writeWhole)(scratchOf(repository), path, pointerText(pointer));
}

export function pointerText({ oid, size }: LfsPointer): string {
  return `${SPECIFICATION}oid sha256:${oid}\nsize ${size}\n`;
}

export function parsePointer(text: string): LfsPointer | undefined {
  const match = text.startsWith(SPECIFICATION) ? /\noid sha256:([0-9a-f]{64})\nsize (\d+)\n$/.exec(text) : null;
  return match?.[1] ? { oid: match[1], size: Number(match[2]) } : undefined;
}

export function lfsPath(repository: string, oid: string): string {
  return `${repository}/lfs/objects/${oid.slice(0, 2)}/${oid.slice(2, 4)}/${oid}`;
}

/**
 * A folder with Git LFS files has a `.gitattributes` with one line for each. The line also holds the content id of the
 * real bytes, which the pointer does not.
 */
export const ATTRIBUTES = ".gitattributes";

export function attributesLine(name: string, contentId: string): string {
  return `${patternFor(name)} filter=lfs diff=lfs merge=lfs -text content-id=${contentId}\n`;
}

/** Gives a function from a file's name to its content id, for the LFS files that the text lists. */
export function parseAttributes(text: string): (name: string) => string | undefined {
  const lines = text.matchAll(/^(.*) filter=lfs diff=lfs merge=lfs -text content-id=([0-9a-f]{40})$/gm);
  const contentIds = new Map(Array.from(lines, ([, pattern, contentId]) => [pattern, contentId]));
  return (name) => contentIds.get(patternFor(name));
}

export function contentIdsIn(text: string): string[] {
  return text.match(/(?<= content-id=)[0-9a-f]{40}$/gm) ?? [];
}

/** The name is escaped as a glob, and then quoted as in C. */
function patternFor(name: string): string {
  const glob = Buffer.from(`/${name.replace(/[\\*?[\]]/g, "\\$&")}`).toString("latin1");
  if (/^[\w./-]+$/.test(glob)) return glob;
  return `"${glob.replace(/["\\]/g, "\\$&").replace(/[^ -~]/g, (c) => `\\${c.charCodeAt(0).toString(8).padStart(3, "0")}`)}"`;
}
