import { readFileSync } from "node:fs";
import { claimContent } from "../versions/blobs.ts";
import { type Content, contentIdOfBytes } from "../versions/content-id.ts";
import { lfsThreshold } from "../versions/lfs.ts";
import type { WholeObject } from "../versions/read-object.ts";
import { NOTED_BYTES } from "../versions/stamps.ts";
import { writePacks } from "../versions/write-pack.ts";

/** Each pack slows every later look-up a little, so fewer files than this stay loose. */
const MANY = 200;

/**
 * Stores many small inputs as packs, which spares a copy in the workspace and a loose object for each. It gives the
 * contents of those that the repository then has, by path, and leaves all others to the caller.
 */
export async function packInputs(
  files: { path: string; size: number }[],
  repository: string,
): Promise<Map<string, Content>> {
  const largest = Math.min(Number(NOTED_BYTES) - 1, lfsThreshold());
  const small = files.filter(({ size }) => size <= largest);
  const stored = new Map<string, Content>();
  async function* lacking(): AsyncGenerator<[string, WholeObject]> {
    const seen = new Set<string>();
    let held: [string, WholeObject][] = [];
    const heldPaths: string[] = [];
    for (const { path } of small) {
      const bytes = readIfAble(path);
      if (bytes === undefined || bytes.length > largest) continue;
      const contentId = contentIdOfBytes(bytes);
      stored.set(path, { contentId, size: bytes.length });
      if (!seen.has(contentId) && (await claimContent(repository, contentId))) continue;
      heldPaths.push(path);
      if (!seen.has(contentId)) held.push([contentId, { kind: "whole", type: "blob", size: bytes.length, bytes }]);
      seen.add(contentId);
      if (seen.size < MANY) continue;
      yield* held;
      held = [];
    }
    if (seen.size < MANY) for (const path of heldPaths) stored.delete(path);
  }
  if (small.length >= MANY) for await (const _ of writePacks(repository, lacking()));
  return stored;
}

/** The caller names a file that cannot be read. */
function readIfAble(path: string): Buffer | undefined {
  try {
    return readFileSync(path);
  } catch {
    return undefined;
  }
}
