import { existsSync, statSync } from "node:fs";
import { ifPresent } from "../disk/whole-file.ts";
import { InputError } from "../model/errors.ts";
import type { FileEntry } from "../model/file-entry.ts";
import { contentOfFile } from "../versions/stamps.ts";

/** Checks the originals of `store: false` files, and hashes one again only when it may have changed. */
export class Originals {
  readonly #stamps: string | undefined;

  constructor(stamps?: string) {
    this.#stamps = stamps;
  }

  async isUnchanged(path: string, entry: FileEntry): Promise<boolean> {
    const stats = ifPresent(() => statSync(path));
    if (!stats?.isFile() || stats.size !== entry.size) return false;
    return (await contentOfFile(path, this.#stamps)).contentId === entry.contentId;
  }

  /** Call it before and after using the file, since the file may change in between. */
  async check(path: string, entry: FileEntry): Promise<void> {
    if (!(await this.isUnchanged(path, entry))) throw originalChanged(path);
  }
}

export function originalChanged(path: string): Error {
  return new InputError(
    `${path} ${existsSync(path) ? "has changed" : "is gone"} since it was recorded, and with store: false there is no ` +
      "copy of it. Put the original back, or start a new run.",
  );
}
