import { createHash, type Hash } from "node:crypto";
import { closeSync, fstatSync, openSync, read, readSync } from "node:fs";
import { promisify } from "node:util";
import { InputError } from "../model/errors.ts";

export type ObjectType = "blob" | "tree" | "commit" | "tag";

export interface Content {
  /** The git blob id of the bytes. */
  contentId: string;
  size: number;
}

/** Up to this size, bytes are handled whole and synchronously. Anything larger is only streamed. */
export const SMALL_BYTES = 1 << 20;

const readAsync = promisify(read);

export function contentIdOfBytes(bytes: Uint8Array): string {
  return objectHash("blob", bytes.length).update(bytes).digest("hex");
}

export async function contentIdOfFile(path: string): Promise<Content> {
  const fd = openSync(path, "r");
  try {
    const { size } = fstatSync(fd);
    const hash = objectHash("blob", size);
    const buffer = Buffer.allocUnsafe(Math.min(size + 1, SMALL_BYTES));
    let seen = 0;
    while (seen <= size) {
      const count =
        size < SMALL_BYTES ? readSync(fd, buffer) : (await readAsync(fd, buffer, 0, buffer.length, null)).bytesRead;
      if (count === 0) break;
      hash.update(buffer.subarray(0, count));
      seen += count;
    }
    if (seen !== size) throw new InputError(`${path} changed while it was read. Run again when nothing writes to it.`);
    return { contentId: hash.digest("hex"), size };
  } finally {
    closeSync(fd);
  }
}

/** A hash that gives an object's id once it has been fed the object's bytes. */
export function objectHash(type: ObjectType, size: number): Hash {
  return createHash("sha1").update(objectHeader(type, size));
}

export function objectHeader(type: ObjectType, size: number): Buffer {
  return Buffer.from(`${type} ${size}\0`, "latin1");
}
