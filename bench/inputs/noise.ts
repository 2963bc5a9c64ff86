import { createCipheriv } from "node:crypto";
import { appendFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { cached } from "./cached.ts";

/** Bytes that do not compress: the key stream of a cipher with a fixed key. */
export function noiseInput(bytes: number): string {
  return cached(`noise-${bytes}.bin`, (path) => writeNoise(path, bytes, 5));
}

/** A folder of such files, each with a key of its own. */
export function noiseSamples(count: number, bytes: number): string {
  return cached(`samples-${count}-${bytes}`, (folder) => {
    mkdirSync(folder);
    for (let at = 0; at < count; at++) writeNoise(join(folder, `sample${at}.raw`), bytes, 10 + at);
  });
}

function writeNoise(path: string, bytes: number, key: number): void {
  const cipher = createCipheriv("aes-128-ctr", Buffer.alloc(16, key), Buffer.alloc(16));
  const zeros = Buffer.alloc(2 ** 24);
  for (let left = bytes; left > 0; left -= zeros.length) appendFileSync(path, cipher.update(zeros.subarray(0, left)));
}
