import { createCipheriv } from "node:crypto";
import { appendFileSync } from "node:fs";
import { cached } from "./cached.ts";

/** Bytes that do not compress: the key stream of a cipher with a fixed key. */
export function noiseInput(bytes: number): string {
  return cached(`noise-${bytes}.bin`, (path) => {
    const cipher = createCipheriv("aes-128-ctr", Buffer.alloc(16, 5), Buffer.alloc(16));
    const zeros = Buffer.alloc(2 ** 24);
    for (let left = bytes; left > 0; left -= zeros.length) appendFileSync(path, cipher.update(zeros.subarray(0, left)));
  });
}
