import * as fs from "node:fs";
import { copyFile, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { InputError } from "../model/errors.ts";
import type { FileEntry } from "../model/file-entry.ts";
import type { InputFile } from "../model/records.ts";
import {
  type Body,
  checked,
  checkId,
  claimContent,
  fileChunks,
  hasContent,
  openContent,
  storeContent,
} from "../versions/blobs.ts";
import { type Content, contentIdOfBytes, contentIdOfFile, SMALL_BYTES } from "../versions/content-id.ts";
import { abandon, draftPath, hasCode, moveInto, streamWhole, writeWhole } from "../versions/whole-file.ts";
import { type ByteSource, backingOf, type FileGroup, sourceOfBytes } from "./file-group.ts";
import { MemoryFiles } from "./memory-files.ts";
import { Originals } from "./originals.ts";

export interface ContentsOptions {
  /** A scratch folder of the run that all its threads and executors see. */
  workspace?: string;
  repository?: string;
  /** The folder of the stamp cache. */
  stamps?: string;
  /** How many bytes of small files this thread holds in memfs. */
  memoryBytes?: number;
  /** How many bytes `detach` may hold in memory. */
  detachedBytes?: number;
}

/** The bytes behind one thread's file groups. A read tries memory, then the workspace, then the repository. */
export class Contents implements ByteSource {
  readonly stamps: string | undefined;
  readonly #workspace: string | undefined;
  readonly #repository: string | undefined;
  readonly #memory: MemoryFiles;
  readonly #originals = new Originals();
  /** Content ids that other threads can read. */
  readonly #shared = new Set<string>();
  readonly #persisted = new Set<string>();
  readonly #persisting = new Map<string, Promise<void>>();
  readonly #detached = new Map<string, ByteSource>();
  #detachable: number;

  constructor({ workspace, repository, stamps, memoryBytes = 32 << 20, detachedBytes = 256 << 20 }: ContentsOptions) {
    this.stamps = stamps;
    this.#workspace = workspace;
    this.#repository = repository;
    this.#detachable = detachedBytes;
    this.#memory = new MemoryFiles(memoryBytes, (contentId, read) => {
      if (!this.#shared.has(contentId)) this.#share(contentId, read());
    });
  }

  /** Lets every thread of the run read the groups. A group from `FileGroup.of` needs it before its entries are used. */
  async keep(groups: readonly FileGroup[]): Promise<void> {
    for (const file of groups.flatMap((group) => group.files)) {
      const { entry, source } = backingOf(file);
      const { contentId } = entry;
      if (entry.external !== undefined || this.#shared.has(contentId)) continue;
      if (source === this) {
        // What this thread does not hold in memory it can only have from a place that all threads see.
        const bytes = this.#memory.read(contentId);
        if (bytes) this.#share(contentId, bytes);
      } else if (entry.size <= SMALL_BYTES) {
        this.#share(contentId, await file.bytes());
      } else {
        await streamWhole(this.#folder(), () => this.#pathOf(contentId), source.chunks(entry));
        this.#shared.add(contentId);
      }
    }
  }

  /** Puts the bytes into the repository. Other threads can then read them, so a later `keep` has nothing to write. */
  async persist(entries: readonly FileEntry[]): Promise<void> {
    const repository = this.#repository;
    if (repository === undefined) return;
    for (const entry of entries) {
      const { contentId } = entry;
      if (entry.external !== undefined || this.#persisted.has(contentId)) continue;
      const work = this.#persisting.get(contentId) ?? storeContent(repository, entry, () => this.#open(entry));
      this.#persisting.set(contentId, work);
      await work.finally(() => this.#persisting.delete(contentId));
      this.#persisted.add(contentId);
      this.#shared.add(contentId);
    }
  }

  /**
   * Takes a snapshot of a regular file. With `move`, the file may be gone afterwards. With `forOthers`, it goes straight
   * to where other threads can read it, unless the repository has it already.
   */
  async importFile(path: string, { move, forOthers }: { move: boolean; forOthers?: boolean }): Promise<Content> {
    const stats = fs.statSync(path);
    if (!stats.isFile()) throw new InputError(`${path} is not a regular file, so a file group cannot hold it.`);
    if (stats.size <= SMALL_BYTES) {
      const bytes = fs.readFileSync(path);
      const contentId = contentIdOfBytes(bytes);
      if (!forOthers) await this.#memory.add(contentId, bytes);
      else if (!(await this.#claim(contentId))) this.#share(contentId, bytes);
      return { contentId, size: bytes.length };
    }
    const draft = draftPath(this.#folder());
    try {
      fs.mkdirSync(this.#folder(), { recursive: true });
      // A file with a second name could still be changed through that name.
      const moved = move && stats.nlink === 1 && tryRename(path, draft);
      if (!moved) await copyFile(path, draft, fs.constants.COPYFILE_FICLONE);
      fs.chmodSync(draft, 0o644);
      const content = await contentIdOfFile(draft);
      if (fs.existsSync(this.#pathOf(content.contentId))) fs.unlinkSync(draft);
      else moveInto(draft, this.#pathOf(content.contentId));
      this.#shared.add(content.contentId);
      return content;
    } catch (error) {
      throw abandon(draft, error);
    }
  }

  /** Makes a private copy with the entry's mode, and the folders above it. `destination` must not exist. */
  async copyTo(entry: FileEntry, destination: string): Promise<void> {
    if (!fs.existsSync(dirname(destination))) fs.mkdirSync(dirname(destination), { recursive: true });
    const { external } = entry;
    try {
      if (external !== undefined) await this.#originals.check(external, entry);
      const onDisk = external ?? (entry.size > SMALL_BYTES ? this.#inWorkspace(entry.contentId) : undefined);
      if (onDisk !== undefined) {
        await copyFile(onDisk, destination, fs.constants.COPYFILE_FICLONE);
      } else {
        const body = this.#open(entry);
        if (Buffer.isBuffer(body)) fs.writeFileSync(destination, body);
        else await writeFile(destination, body);
      }
      if (external !== undefined) await this.#originals.check(external, entry);
      fs.chmodSync(destination, entry.mode);
    } catch (error) {
      throw abandon(destination, error);
    }
  }

  /** True when the repository holds the bytes intact or, with `store: false`, when the original is unchanged. */
  async isPersisted(entry: FileEntry): Promise<boolean> {
    if (entry.external !== undefined) return this.#originals.isUnchanged(entry.external, entry);
    return this.#claim(entry.contentId);
  }

  async *chunks(entry: FileEntry): AsyncGenerator<Buffer> {
    if (entry.external !== undefined) {
      await this.#originals.check(entry.external, entry);
      yield* fileChunks(entry.external);
      return await this.#originals.check(entry.external, entry);
    }
    const body = this.#open(entry);
    if (Buffer.isBuffer(body)) yield body;
    else yield* body;
  }

  /** Keeps the groups readable after the workspace is gone, as far as the repository and the memory limit allow. */
  async detach(groups: readonly FileGroup[]): Promise<void> {
    for (const file of groups.flatMap((group) => group.files)) {
      const backing = backingOf(file);
      const { contentId, size, external } = backing.entry;
      if (backing.source !== this || external !== undefined) continue;
      if (this.#repository !== undefined && hasContent(this.#repository, contentId)) continue;
      if (!this.#detached.has(contentId) && size <= this.#detachable) {
        this.#detachable -= size;
        this.#detached.set(contentId, sourceOfBytes(await file.bytes()));
      }
      backing.source = this.#detached.get(contentId) ?? this;
    }
  }

  /** Paths stay out of entries, because a project that has moved must give the same resume keys. */
  noteOriginals(inputs: readonly InputFile[]): void {
    const note = JSON.stringify(inputs);
    writeWhole(this.#folder(), `${this.#workspace}/originals/${contentIdOfBytes(Buffer.from(note))}`, note);
  }

  originalsOf({ contentId }: FileEntry): string[] {
    const folder = `${this.#workspace}/originals`;
    if (this.#workspace === undefined || !fs.existsSync(folder)) return [];
    const notes = fs.readdirSync(folder).map((name) => fs.readFileSync(`${folder}/${name}`, "utf8"));
    const inputs = notes.flatMap((note) => JSON.parse(note) as InputFile[]);
    return [...new Set(inputs.filter((input) => input.contentId === contentId).map(({ path }) => path))];
  }

  async #claim(contentId: string): Promise<boolean> {
    if (this.#persisted.has(contentId)) return true;
    if (this.#repository === undefined || !(await claimContent(this.#repository, contentId))) return false;
    this.#persisted.add(contentId);
    return true;
  }

  #open(entry: FileEntry): Body {
    const held = this.#memory.read(entry.contentId);
    if (held) return held;
    const path = this.#inWorkspace(entry.contentId);
    if (path !== undefined) return entry.size <= SMALL_BYTES ? fs.readFileSync(path) : fileChunks(path);
    const stored = this.#repository === undefined ? undefined : openContent(this.#repository, entry.contentId);
    if (!stored) {
      throw new InputError(
        `The bytes of "${entry.path}" (content ${entry.contentId}) are gone: their run has ended and git holds no ` +
          "copy. Read the file before the run ends, or keep it with persistFileGroupInGit() or saveFilesAt().",
      );
    }
    if (!Buffer.isBuffer(stored)) return checked(entry, stored);
    checkId(entry, contentIdOfBytes(stored));
    return stored;
  }

  #share(contentId: string, bytes: Buffer): void {
    if (!this.#inWorkspace(contentId)) writeWhole(this.#folder(), this.#pathOf(contentId), bytes);
    this.#shared.add(contentId);
  }

  #inWorkspace(contentId: string): string | undefined {
    return this.#workspace !== undefined && fs.existsSync(this.#pathOf(contentId))
      ? this.#pathOf(contentId)
      : undefined;
  }

  #pathOf(contentId: string): string {
    return `${this.#folder()}/${contentId}`;
  }

  #folder(): string {
    if (this.#workspace === undefined) throw new Error("Contents without a workspace can only read.");
    return `${this.#workspace}/contents`;
  }
}

function tryRename(path: string, destination: string): boolean {
  try {
    fs.renameSync(path, destination);
    return true;
  } catch (error) {
    if (hasCode(error, "EXDEV", "EACCES", "EPERM")) return false;
    throw error;
  }
}
