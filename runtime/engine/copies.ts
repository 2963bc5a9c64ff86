import { assemble } from "../codec/assemble.ts";
import { shred } from "../codec/shred.ts";
import type { Contents } from "../files/contents.ts";
import { FileGroup } from "../files/file-group.ts";

/** Gives a fresh copy of a zero value each time, so that a function may change the one that it is given. */
export async function copier(zero: unknown, contents: Contents): Promise<() => unknown> {
  if (typeof zero !== "object" || zero === null || zero instanceof FileGroup) return () => zero;
  const groups: FileGroup[] = [];
  const column = shred([zero], groups);
  await contents.keep(groups);
  return () => assemble(column, 1, contents)[0];
}
