import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { makePrivateFolder } from "../../disk/group-access.ts";
import { draftPath, throughDraft } from "../../disk/whole-file.ts";
import { InputError } from "../../model/errors.ts";
import { sha256Hex } from "../../model/sha256-hex.ts";
import type { Documents } from "../../stores/store.ts";
import { Collection } from "../collection.ts";
import { Refusal } from "../refusal.ts";
import type { UploadedFile } from "./read-archive.ts";
import { type BinaryContents, readBinary } from "./read-binary.ts";

export interface Binary {
  kind: BinaryContents["kind"];
  main: string;
  sha256: string;
  uploadTime: string;
}

/**
 * Uploaded code. The store holds it, and a copy is unpacked into a folder named by its content, so a new upload never
 * changes the files of a running job, and a context never runs a stale module.
 */
export class Binaries {
  readonly #stored: Collection<Binary>;
  readonly #folder: string;
  readonly #maxUnpacked: number;

  constructor(documents: Documents, folder: string, maxUnpacked: number) {
    this.#stored = new Collection(documents, "binaries");
    this.#folder = folder;
    this.#maxUnpacked = maxUnpacked;
  }

  async put(name: string, bytes: Buffer): Promise<void> {
    const { kind, main } = await this.#read(bytes);
    await this.#stored.put(name, { kind, main, sha256: sha256Hex(bytes), uploadTime: new Date().toISOString() }, bytes);
  }

  get(name: string): Promise<Binary | undefined> {
    return this.#stored.get(name);
  }

  list(): Promise<[name: string, binary: Binary][]> {
    return this.#stored.list();
  }

  delete(name: string): Promise<void> {
    return this.#stored.delete(name);
  }

  async unpack(name: string): Promise<{ folder: string; main: string } | undefined> {
    const binary = await this.#stored.get(name);
    if (binary === undefined) return undefined;
    const known = join(this.#folder, binary.sha256);
    if (existsSync(known)) return { folder: known, main: binary.main };
    // It may have been replaced since, so all else is taken from the bytes.
    const bytes = await this.#stored.bytes(name);
    if (bytes === undefined) return undefined;
    const { files, main } = await this.#read(bytes);
    const folder = join(this.#folder, sha256Hex(bytes));
    await writeFolder(folder, files);
    return { folder, main };
  }

  #read(bytes: Buffer): Promise<BinaryContents> {
    return readBinary(bytes, this.#maxUnpacked).catch((error) => {
      throw error instanceof InputError
        ? new Refusal(400, `Binary is not of the right format: ${error.message}`)
        : error;
    });
  }
}

/** The folder appears whole or not at all. */
async function writeFolder(folder: string, files: UploadedFile[]): Promise<void> {
  makePrivateFolder(dirname(folder));
  await throughDraft(draftPath(dirname(folder)), folder, async (draft) => {
    await mkdir(draft, { mode: 0o700 });
    for (const { path, bytes, executable } of files) {
      await mkdir(dirname(join(draft, path)), { recursive: true });
      await writeFile(join(draft, path), bytes, { mode: executable ? 0o755 : 0o644 });
    }
  }).catch((error) => {
    // Another job may have unpacked the same upload first.
    if (!existsSync(folder)) throw error;
  });
}
