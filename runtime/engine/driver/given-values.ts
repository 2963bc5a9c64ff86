import { createHash } from "node:crypto";
import { shred } from "../../codec/shred.ts";
import { timelessBytes } from "../../codec/timeless.ts";
import { ValueChunkWriter } from "../../codec/value-chunk-writer.ts";
import type { Given } from "../../dataset/plan.ts";
import type { FileGroup } from "../../files/file-group.ts";
import type { Run } from "./run.ts";

/** Elements that the script has given to a source, encoded. */
export interface GivenValues {
  /** The chunks of each partition. */
  partitions: Uint8Array[][];
  groups: FileGroup[];
  digest: string;
}

const PAGE = 1024;

export function splitValues(given: Given & { kind: "values" }, { preview, setting }: Run): unknown[][] {
  const values = given.values.slice(0, preview);
  const count = given.partitions ?? Math.max(1, Math.min(setting.parallelism, values.length));
  const bound = (partition: number): number => Math.floor((partition * values.length) / count);
  return Array.from({ length: count }, (_, at) => values.slice(bound(at), bound(at + 1)));
}

export function encodeGiven(partitions: unknown[][]): GivenValues {
  const groups: FileGroup[] = [];
  const hash = createHash("sha256");
  const encoded = partitions.map((values) => {
    const chunks: Uint8Array[] = [];
    const before = groups.length;
    const writer = new ValueChunkWriter({ compress: false });
    for (let start = 0; start < values.length; start += PAGE) {
      const page = values.slice(start, start + PAGE);
      writer.add(shred(page, groups), page.length);
      if (writer.size >= 2 ** 20 || start + PAGE >= values.length) chunks.push(writer.finish());
    }
    const known = groups.length > before ? [timelessBytes(shred(values, []), values.length)] : chunks;
    for (const bytes of known) hash.update(bytes);
    return chunks;
  });
  return { partitions: encoded, groups, digest: hash.digest("hex") };
}
