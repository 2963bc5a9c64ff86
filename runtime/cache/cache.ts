import { decodeValue } from "../codec/single-value.ts";
import type { Contents } from "../files/contents.ts";
import { describeGroup, type FileGroup } from "../files/file-group.ts";
import type { FileEntry } from "../model/file-entry.ts";
import type { CacheEntry, ProgramResult } from "../model/records.ts";

/** The results of programs, by key. A key has many: for replicates, for other observations, and from `--rerun`. */
export interface Cache {
  /** All the entries that have one of the keys, in no order. */
  get(keys: readonly string[]): Promise<CacheEntry[]>;
  /** The bytes of the entry's files must be stored already. */
  put(entry: CacheEntry): void;
}

/** The files that a program gave. */
export function filesOf({ output }: ProgramResult, contents: Contents): FileEntry[] {
  return describeGroup(decodeValue(Buffer.from(output, "base64"), contents) as FileGroup).entries;
}

/** Gives a lookup of one key. All the keys that are asked for in one turn of the event loop share one `get`. */
export function inBatches(cache: Cache): (key: string) => Promise<CacheEntry[]> {
  let open: { keys: Set<string>; found: Promise<Map<string, CacheEntry[]>> } | undefined;

  async function getSoon(keys: Set<string>): Promise<Map<string, CacheEntry[]>> {
    await new Promise(setImmediate);
    open = undefined;
    const found = new Map([...keys].map((key): [string, CacheEntry[]] => [key, []]));
    for (const entry of await cache.get([...keys])) found.get(entry.key)?.push(entry);
    return found;
  }

  return async (key) => {
    const keys = open?.keys ?? new Set<string>();
    open ??= { keys, found: getSoon(keys) };
    keys.add(key);
    return (await open.found).get(key) ?? [];
  };
}
