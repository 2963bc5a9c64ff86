import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { SecretFiles } from "./secret-files.ts";

function search(bytes: Buffer, chunkSize: number): Promise<boolean> {
  const files = new SecretFiles(undefined);
  files.searchFor(["pa ss/wörd"]);
  const chunks: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += chunkSize) chunks.push(bytes.subarray(at, at + chunkSize));
  return files.search(Readable.from(chunks));
}

test.for([2, 3, 7, 20, 1000])("a secret is found wherever chunks of %i bytes cut it, also in gzip", async (size) => {
  const blocks = (...texts: string[]) => Buffer.concat(texts.map((text) => gzipSync(text)));
  const filler = "x".repeat(100);
  expect(await search(Buffer.from(`${filler}pa ss/wörd`), size)).toBe(true);
  expect(await search(Buffer.from("GET /?key=pa%20ss%2Fw%C3%B6rd"), size)).toBe(true);
  expect(await search(blocks(`${filler}pa ss`, `/wörd${filler}`), size)).toBe(true);
  expect(await search(blocks(`${filler}pa ss/wörd${filler}`).subarray(0, -6), size)).toBe(true);
  expect(await search(blocks(`${filler}pa ss`, filler), size)).toBe(false);
  expect(await search(Buffer.from(`\x1f\x8b is no gzip, pa ss/wör`, "latin1"), size)).toBe(false);
  expect(await search(Buffer.concat([blocks(filler), Buffer.alloc(50), Buffer.from("padding")]), size)).toBe(false);
});
