import { createHash, type Hash } from "node:crypto";
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { changedWhileRead, readBlocks } from "./read-blocks.ts";

export type ObjectType = "blob" | "tree" | "commit" | "tag";

export interface Content {
  /** The git blob id of the bytes. */
  contentId: string;
  size: number;
}

/** Up to this size, bytes are handled whole and synchronously. Anything larger is only streamed. */
export const SMALL_BYTES = 1 << 20;

export function contentIdOfBytes(bytes: Uint8Array): string {
  return objectHash("blob", bytes.length).update(bytes).digest("hex");
}

export async function contentIdOfFile(path: string): Promise<Content> {
  const fd = openSync(path, "r");
  try {
    const { size } = fstatSync(fd);
    const hash = objectHash("blob", size);
    if (size > SMALL_BYTES) await readBlocks({ fd, path, size, verb: "hashing" }, [(block) => hash.update(block)]);
    else hash.update(readSmall(fd, path, size));
    return { contentId: hash.digest("hex"), size };
  } finally {
    closeSync(fd);
  }
}

function readSmall(fd: number, path: string, size: number): Buffer {
  const buffer = Buffer.allocUnsafe(size + 1);
  let seen = 0;
  for (let count = 1; count > 0 && seen <= size; seen += count)
    count = readSync(fd, buffer, seen, size + 1 - seen, null);
  if (seen !== size) throw changedWhileRead(path);
  return buffer.subarray(0, size);
}

/** A hash that gives an object's id once it has been fed the object's bytes. */
export function objectHash(type: ObjectType, size: number): Hash {
  return createHash("sha1").update(objectHeader(type, size));
}

export function objectHeader(type: ObjectType, size: number): Buffer {
  return Buffer.from(`${type} ${size}\0`, "latin1");
}
