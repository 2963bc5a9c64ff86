import { statSync } from "node:fs";
import { InputError } from "../model/errors.ts";
import type { FileEntry } from "../model/file-entry.ts";
import { contentIdOfFile } from "../versions/content-id.ts";
import { settledAt, stampOf } from "../versions/file-stamp.ts";
import { ifPresent } from "../versions/whole-file.ts";

/** Checks the originals of `store: false` files, and hashes one again only when it may have changed. */
export class Originals {
  readonly #hashed = new Map<string, { stamp: string; contentId: Promise<string> }>();

  async isUnchanged(path: string, entry: FileEntry): Promise<boolean> {
    const state = stateOf(path);
    if (state?.size !== entry.size) return false;
    let known = this.#hashed.get(path);
    if (known?.stamp !== state.stamp) {
      known = { stamp: state.stamp, contentId: contentIdOfFile(path).then(({ contentId }) => contentId) };
      if (state.settled) this.#hashed.set(path, known);
      known.contentId.catch(() => this.#hashed.delete(path));
    }
    return (await known.contentId) === entry.contentId;
  }

  /** Call it before and after using the file, since the file may change in between. */
  async check(path: string, entry: FileEntry): Promise<void> {
    if (await this.isUnchanged(path, entry)) return;
    throw new InputError(
      `${path} ${stateOf(path) ? "has changed" : "is gone"} since it was recorded, and with store: false there is no ` +
        "copy of it. Put the original back, or start a new run.",
    );
  }
}

function stateOf(path: string) {
  const stats = ifPresent(() => statSync(path, { bigint: true }));
  if (!stats?.isFile()) return undefined;
  return { size: Number(stats.size), stamp: stampOf(stats), settled: Date.now() >= settledAt(stats) };
}
