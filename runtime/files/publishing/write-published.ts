import { realpathSync, symlinkSync } from "node:fs";
import type { FileEntry } from "../../model/file-entry.ts";
import { ifPresent } from "../../versions/whole-file.ts";
import type { Contents } from "../contents.ts";
import { tryLink } from "../hard-link.ts";

const READ_ONLY = 0o555;

/**
 * Where a published link to a `store: false` file leads. It is symbolic, since a hard link could not be made read-only
 * without changing the user's own file.
 */
export function linkTarget({ external }: FileEntry): string | undefined {
  return external === undefined ? undefined : (ifPresent(() => realpathSync(external)) ?? external);
}

/** Writes one file. False when a stored copy should have been linked to, and had to be copied. */
export async function writePublished(
  entry: FileEntry,
  draft: string,
  { link, signal }: { link: boolean; signal: AbortSignal },
  contents: Contents,
): Promise<boolean> {
  const wanted = link ? { ...entry, mode: entry.mode & READ_ONLY } : entry;
  const plain = link ? await contents.soundPlain(entry) : undefined;
  if (plain?.kind === "original") symlinkSync(plain.path, draft);
  else if (!(plain && tryLink(plain, draft, wanted, contents.stamps))) {
    await contents.copyTo(wanted, draft, signal);
    return plain?.kind !== "stored";
  }
  return true;
}
