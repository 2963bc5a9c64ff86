import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { dirname } from "node:path";
import type { Software } from "../../model/observations.ts";

/** What a package's own metadata says of it. */
export type Release = Required<Pick<Software, "source" | "package" | "version">> & Pick<Software, "url">;

/** A field of a file in the form of mail headers, which dpkg, Python and R all use. Its first line only. */
export function fieldOf(text: string, name: string): string | undefined {
  return new RegExp(`^${name}:[ \\t]*(\\S.*)$`, "im").exec(text)?.[1].trim();
}

export function urlIn(text: string | undefined): string | undefined {
  return /https?:\/\/[^\s,]+/.exec(text ?? "")?.[0];
}

/** From the nearest to the root, without the root. */
export function* foldersAbove(path: string): Generator<string> {
  for (let folder = dirname(path); folder !== dirname(folder); folder = dirname(folder)) yield folder;
}

/** A file that was replaced after it was installed must not get its package's version. */
export async function hasDigest(path: string, hex: string): Promise<boolean> {
  const algorithm = { 32: "md5", 40: "sha1", 64: "sha256", 128: "sha512" }[hex.length];
  if (algorithm === undefined) return true;
  const hash = createHash(algorithm);
  for await (const bytes of createReadStream(path, { highWaterMark: 1 << 20 })) hash.update(bytes);
  return hash.digest("hex") === hex;
}
