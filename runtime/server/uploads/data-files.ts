import { randomBytes } from "node:crypto";
import { readdir, rm, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { makePrivateFolder } from "../../disk/group-access.ts";
import { draftPath, throughDraft } from "../../disk/whole-file.ts";
import type { Documents } from "../../stores/store.ts";
import { Collection } from "../collection.ts";

const STAMP = /-\d{4}-\d\d-\d\dT[\d_.]+Z-[0-9a-f]{8}\.dat$/;

/** Uploaded input files. The store holds them, and each server keeps copies in its home for jobs to read. */
export class DataFiles {
  readonly #stored: Collection<{ size: number }>;
  readonly #folder: string;

  constructor(documents: Documents, folder: string) {
    this.#stored = new Collection(documents, "data");
    this.#folder = folder;
  }

  /** Gives the file's path. */
  async put(prefix: string, bytes: Buffer): Promise<string> {
    const name = `${prefix}-${new Date().toISOString().replaceAll(":", "_")}-${randomBytes(4).toString("hex")}.dat`;
    await this.#stored.put(name, { size: bytes.length }, bytes);
    await this.#write(name, bytes);
    return join(this.#folder, name);
  }

  /** Brings this server's copies up to date, and gives their paths. */
  async list(): Promise<string[]> {
    // A file is stored before it is written, so one that is here and then not in the store has been deleted.
    const here = new Set(await readdir(this.#folder).catch(() => []));
    const names = (await this.#stored.list()).map(([name]) => name);
    for (const name of names) {
      const bytes = here.delete(name) ? undefined : await this.#stored.bytes(name);
      if (bytes) await this.#write(name, bytes);
    }
    for (const name of here) if (STAMP.test(name)) await rm(join(this.#folder, name), { force: true });
    return names.map((name) => join(this.#folder, name));
  }

  /** Another server may have taken the upload that a job is about to read. */
  async provideFor(text: string): Promise<void> {
    if (text.includes(this.#folder)) await this.list();
  }

  /** It takes a path or a name, and is false for anything but an upload. */
  async delete(path: string): Promise<boolean> {
    const name = basename(path);
    if (![name, join(this.#folder, name)].includes(path) || (await this.#stored.get(name)) === undefined) return false;
    await this.#stored.delete(name);
    await rm(join(this.#folder, name), { force: true });
    return true;
  }

  async deleteAll(): Promise<void> {
    for (const [name] of await this.#stored.list()) await this.delete(name);
  }

  async #write(name: string, bytes: Buffer): Promise<void> {
    makePrivateFolder(this.#folder);
    await throughDraft(draftPath(this.#folder), join(this.#folder, name), (draft) => writeFile(draft, bytes));
  }
}
