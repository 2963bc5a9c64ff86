import { contentIdOfFile } from "../versions/content-id.ts";
import { fileChanged, fileStamp, settledFileStamp } from "./file-bytes.ts";
import { loadFormat } from "./known-formats.ts";
import type { SourceBatch, Split } from "./source.ts";

/** What this process has hashed again, so that it does that once for a file and not once for each split. */
const rehashed = new Map<string, { stamp: string; contentId: string }>();

export async function* readSplit(split: Split): AsyncIterable<SourceBatch> {
  await checkUnchanged(split);
  try {
    yield* (await loadFormat(split.syntax.format)).records(split, split.syntax.layout);
  } finally {
    // Also after a bad record, which a change would explain, and when the caller stops early.
    await checkUnchanged(split);
  }
}

/** A file that was only touched, linked or copied to another machine has a new stamp and the same bytes. */
async function checkUnchanged({ path, stamp, contentId }: Split): Promise<void> {
  const current = fileStamp(path);
  if (current === stamp) return;
  if (rehashed.get(path)?.stamp !== current) {
    rehashed.set(path, { stamp: await settledFileStamp(path), contentId: (await contentIdOfFile(path)).contentId });
  }
  if (rehashed.get(path)?.contentId !== contentId) throw fileChanged(path);
}
