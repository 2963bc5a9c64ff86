import type { Contents } from "../files/contents.ts";
import type { FileGroup } from "../files/file-group.ts";
import { shred } from "./shred.ts";
import { ValueChunk } from "./value-chunk.ts";
import { ValueChunkWriter } from "./value-chunk-writer.ts";

/** One value as a chunk of its own. The file groups in it are added to `groups`, for the caller to keep. */
export function encodeValue(value: unknown, groups: FileGroup[] = [], compress = true): Uint8Array<ArrayBuffer> {
  const writer = new ValueChunkWriter({ compress });
  writer.add(shred([value], groups), 1);
  return writer.finish();
}

export function decodeValue(bytes: Uint8Array, contents?: Contents): unknown {
  return new ValueChunk(bytes).values(0, contents)[0];
}
