import { assemble } from "../codec/assemble.ts";
import type { Column } from "../codec/column.ts";
import { isPlain, shred } from "../codec/shred.ts";
import type { Contents } from "../files/contents.ts";
import { FileGroup } from "../files/file-group.ts";

/**
 * A deep copy. An operator that puts one input into several outputs gives each its own, as a function may change what
 * it is given. The bytes of any file group in the value must have been kept.
 */
export function copyOf(value: unknown, contents: Contents): unknown {
  if (typeof value !== "object" || value === null || value instanceof FileGroup) return value;
  if (Array.isArray(value)) return value.map((item) => copyOf(item, contents));
  if (!isPlain(value)) return assemble(shred([value], []), 1, contents)[0];
  const copy = { ...value };
  for (const key in copy) if (typeof copy[key] === "object") copy[key] = copyOf(copy[key], contents);
  return copy;
}

/** The values as a read from the record would give them: no two share an object, and none is a captured one. */
export async function copiesOf(
  { values, column }: { values: readonly unknown[]; column?: Column },
  contents: Contents,
): Promise<readonly unknown[]> {
  const groups: FileGroup[] = [];
  const recorded = column ?? shred(values, groups);
  if (groups.length > 0) await contents.keep(groups);
  return recorded.kind === "leaf" ? values : assemble(recorded, values.length, contents);
}

/** Gives a fresh copy of a zero value each time. */
export async function copier(zero: unknown, contents: Contents): Promise<() => unknown> {
  const groups: FileGroup[] = [];
  shred([zero], groups);
  await contents.keep(groups);
  return () => copyOf(zero, contents);
}
