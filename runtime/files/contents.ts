import * as fs from "node:fs";
import { writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { realPath } from "../disk/real-path.ts";
import { namesIn } from "../disk/walk.ts";
import { abandon, hasCode, ifPresent, tryMove, writeWhole } from "../disk/whole-file.ts";
import { InputError } from "../model/errors.ts";
import type { FileEntry } from "../model/file-entry.ts";
import type { InputFile } from "../model/records.ts";
import { type Body, checked, checkId, fileChunks } from "../versions/blobs.ts";
import { metered } from "../versions/byte-progress.ts";
import { type Content, contentIdOfBytes, contentIdOfFile, SMALL_BYTES } from "../versions/content-id.ts";
import { DROPPED, MAKE_AGAIN } from "../versions/dropped.ts";
import { GitBlobs } from "../versions/git-blobs.ts";
import { lfsThreshold } from "../versions/lfs.ts";
import { contentOfFile, NOTED_BYTES, notedContent } from "../versions/stamps.ts";
import { copyPlain } from "./copy-file.ts";
import { type ByteSource, backingOf, type FileGroup, sourceOfBytes } from "./file-group.ts";
import { setTime } from "./file-times.ts";
import type { PlainFile } from "./hard-link.ts";
import { Originals } from "./originals.ts";
import { PlainCopies } from "./plain-copies.ts";
import { SecretFiles } from "./secret-files.ts";

export interface ContentsOptions {
  /** A scratch folder of the run that all its threads and executors see. */
  workspace?: string;
  repository?: string;
  runId?: string;
  /** The folder of the stamp cache. */
  stamps?: string;
  /** Nothing is written to the repository: new files stay in the workspace. */
  readOnly?: boolean;
  /** The same, and a large input is not copied either: it is read where it lies. */
  dryRun?: boolean;
  /** How many bytes of small files this thread holds in memory. */
  memoryBytes?: number;
  /** How many bytes `detach` may hold in memory. */
  detachedBytes?: number;
}

export interface ImportOptions {
  /** The file may be gone afterwards. */
  move: boolean;
  /** Puts a small file straight where other threads can read it, unless the repository has it already. */
  forOthers?: boolean;
  /** It is known to hold a secret, in a form that a search of its bytes would miss. */
  secret?: boolean;
  /** What progress calls the file. */
  name?: string;
  signal?: AbortSignal;
}

/** A file this small is read faster from the workspace than from git, so it stays there until the run ends. */
const LINGERING_BYTES = 64 << 10;
/** With fewer small inputs than this, a copy of each in the workspace costs little. */
const MANY_INPUTS = 200;
/** What an entry of a `Map` and its buffer take beside the bytes. */
const ENTRY_BYTES = 256;
const READ_ONLY = "Contents without a workspace can only read.";

/**
 * The bytes behind one thread's file groups. A read tries memory, then the workspace, then the repository. Bytes enter
 * the repository through `persist`, `importFile` and `importMany`, and those that hold a secret stay in the workspace.
 */
export class Contents implements ByteSource {
  readonly stamps: string | undefined;
  readonly secretFiles: SecretFiles;
  readonly workspace: string | undefined;
  readonly #blobs: GitBlobs | undefined;
  /** The same, if new files may go there. */
  readonly #target: GitBlobs | undefined;
  /** Small files by content id, the oldest first. */
  readonly #memory = new Map<string, Buffer>();
  #memoryLeft: number;
  readonly #dryRun: boolean;
  readonly #plain: PlainCopies | undefined;
  readonly #originals: Originals;
  /** Content ids that other threads can read. */
  readonly #shared = new Set<string>();
  readonly #persisted = new Set<string>();
  readonly #persisting = new Map<string, Promise<void>>();
  readonly #detached = new Map<string, ByteSource>();
  #detachable: number;

  constructor(options: ContentsOptions) {
    const { workspace, repository, stamps, memoryBytes = 32 << 20, detachedBytes = 256 << 20 } = options;
    this.stamps = stamps;
    this.secretFiles = new SecretFiles(workspace);
    this.workspace = workspace;
    this.#blobs = repository === undefined ? undefined : new GitBlobs(repository, options);
    this.#dryRun = options.dryRun ?? false;
    this.#target = options.readOnly || options.dryRun ? undefined : this.#blobs;
    this.#plain = workspace === undefined ? undefined : new PlainCopies(workspace, stamps);
    this.#originals = new Originals(stamps);
    this.#detachable = detachedBytes;
    this.#memoryLeft = memoryBytes;
  }

  /** Lets every thread of the run read the groups. A group from `FileGroup.of` needs it before its entries are used. */
  async keep(groups: readonly FileGroup[]): Promise<void> {
    for (const file of groups.flatMap((group) => group.files)) {
      const { entry, source } = backingOf(file);
      const { contentId } = entry;
      if (entry.external !== undefined || this.#shared.has(contentId)) continue;
      if (source === this) {
        // What this thread does not hold in memory it can only have from a place that all threads see.
        const bytes = this.#memory.get(contentId);
        if (bytes) this.#share(contentId, bytes);
      } else if (entry.size <= SMALL_BYTES) {
        this.#share(contentId, await file.bytes());
      } else {
        await this.#plainCopies().add((draft) => writeFile(draft, source.chunks(entry)).then(() => entry));
        this.#shared.add(contentId);
      }
    }
  }

  /** Whether a file that this run can read holds one of its secrets. */
  async holdsSecret(entry: FileEntry): Promise<boolean> {
    return entry.external === undefined && !this.#dryRun && this.secretFiles.check(entry, () => this.#open(entry));
  }

  /** Puts the bytes into the repository, unless they hold a secret. A later `keep` has only those to write. */
  async persist(entries: readonly FileEntry[]): Promise<void> {
    const target = this.#target;
    if (target === undefined) return;
    for (const entry of entries) {
      const { contentId } = entry;
      if (this.secretFiles.isSearching && (await this.holdsSecret(entry))) continue;
      if (entry.external !== undefined || this.#persisted.has(contentId)) continue;
      const work = this.#persisting.get(contentId) ?? target.put(entry, () => this.#open(entry));
      this.#persisting.set(contentId, work);
      await work.finally(() => this.#persisting.delete(contentId));
      this.#persisted.add(contentId);
      this.#shared.add(contentId);
      if (entry.size > LINGERING_BYTES && this.workspace) fs.rmSync(this.#pathOf(contentId), { force: true });
    }
  }

  /** Takes a snapshot of a regular file. A large one goes straight into the repository, if there is one. */
  async importFile(path: string, options: ImportOptions): Promise<Content> {
    const stats = fs.statSync(path, { bigint: true });
    if (!stats.isFile()) throw new InputError(`${path} is not a regular file, so a file group cannot hold it.`);
    if (this.#dryRun && !options.move && stats.size > SMALL_BYTES) return contentOfFile(path, this.stamps);
    if (!this.secretFiles.isSearching) return this.#import(path, stats, options);
    const body = stats.size <= SMALL_BYTES ? fs.readFileSync(path) : fileChunks(path);
    const take = (found: boolean) => this.#import(path, stats, { ...options, secret: options.secret || found });
    const { content } = await this.secretFiles.checkBefore(body, take);
    if (options.secret) this.secretFiles.add(content.contentId);
    return content;
  }

  async #import(path: string, stats: fs.BigIntStats, options: ImportOptions): Promise<Content> {
    let isTaken = false;
    const take = (): Promise<Content> => {
      isTaken = true;
      return stats.size <= SMALL_BYTES ? this.#importSmall(path, options) : this.#importLarge(path, stats, options);
    };
    if (options.move || stats.size < NOTED_BYTES || this.#blobs === undefined) return take();
    // A file that was only touched is hashed first, so that it is not copied for nothing.
    const last = notedContent(stats, this.stamps)?.content;
    const seemsStored = last?.size === Number(stats.size) && this.#blobs.lists(last.contentId);
    const content = await contentOfFile(path, this.stamps, seemsStored ? undefined : take);
    return isTaken || (await this.#claim(content.contentId)) ? content : take();
  }

  /** Puts the small ones straight into the repository, if they are many, and gives their contents by path. */
  async importMany(files: { path: string; size: number }[]): Promise<Map<string, Content>> {
    const stored = new Map<string, Content>();
    const small = files.filter(({ size }) => size < NOTED_BYTES);
    if (this.#target === undefined || this.secretFiles.isSearching || small.length < MANY_INPUTS) return stored;
    for (const { path } of small) {
      const bytes = stored.has(path) ? undefined : readIfAble(path);
      if (bytes === undefined) continue;
      const content = { contentId: contentIdOfBytes(bytes), size: bytes.length };
      await this.#target.put(content, () => bytes);
      this.#persisted.add(content.contentId);
      this.#shared.add(content.contentId);
      if (this.#memoryLeft > bytes.length + ENTRY_BYTES) this.#hold(content.contentId, bytes);
      stored.set(path, content);
    }
    return stored;
  }

  /** Makes a private copy with the entry's mode and time, and the folders above it. `destination` must not exist. */
  async copyTo(entry: FileEntry, destination: string, signal?: AbortSignal): Promise<void> {
    if (!fs.existsSync(dirname(destination))) fs.mkdirSync(dirname(destination), { recursive: true });
    try {
      if (!(await this.#copyPlain(entry, destination, signal))) {
        const body = await this.#open(entry);
        if (Buffer.isBuffer(body)) fs.writeFileSync(destination, body, { flag: "wx" });
        else await writeFile(destination, metered("copying", entry, body), { flag: "wx", signal });
      }
      fs.chmodSync(destination, entry.mode);
      if (entry.modifiedMs !== undefined) setTime(destination, entry.modifiedMs);
    } catch (error) {
      throw hasCode(error, "EEXIST") ? error : abandon(destination, error);
    }
  }

  /** A file that holds the entry's plain bytes, if there is one. Nothing may write to it. */
  findPlain({ contentId, external, size, mode }: FileEntry): PlainFile | undefined {
    if (external !== undefined) return { kind: "original", path: realPath(external) };
    if (size <= SMALL_BYTES) return undefined;
    const stored = this.#blobs?.plainFile(contentId);
    if (stored !== undefined) return { kind: "stored", path: stored };
    const path = this.#plain?.find(contentId) ?? this.#plain?.find(contentId, mode);
    return path === undefined ? undefined : { kind: "workspace", path };
  }

  /** The same, once it is known to be intact. It is hashed only if its stamp has changed. */
  async soundPlain(entry: FileEntry): Promise<PlainFile | undefined> {
    const plain = this.findPlain(entry);
    try {
      if (entry.external !== undefined) await this.#originals.check(entry.external, entry);
      else if (plain) checkId(entry, (await contentOfFile(plain.path, this.stamps)).contentId);
      return plain;
    } catch (error) {
      if (hasVanished(plain, error)) return undefined;
      throw error;
    }
  }

  /** A copy in the workspace that has the entry's mode, for when no other file can be linked to. */
  async spareCopy(entry: FileEntry, signal?: AbortSignal): Promise<PlainFile | undefined> {
    const { contentId, mode } = entry;
    const plain = this.#plainCopies();
    if (!plain.find(contentId, mode))
      await plain.add((draft) => this.copyTo(entry, draft, signal).then(() => entry), mode);
    const path = plain.find(contentId, mode);
    return path === undefined ? undefined : { kind: "workspace", path };
  }

  /** Removes the workspace's large files whose bytes can be had elsewhere. `isDone` is asked of the newest first. */
  dropPlain(isDone: (content: Content) => boolean = () => true): void {
    for (const { contentId, size, mode } of this.#plain?.list() ?? []) {
      if (!isDone({ contentId, size })) continue;
      if (mode !== undefined || this.#blobs?.lists(contentId)) this.#plain?.drop(contentId, mode);
    }
  }

  /**
   * True when the repository holds the bytes intact or, with `store: false`, when the original is unchanged. A file
   * with a secret counts if this run has it already, as it has an input that a program passes on.
   */
  async isPersisted(entry: FileEntry): Promise<boolean> {
    if (entry.external !== undefined) return this.#originals.isUnchanged(entry.external, entry);
    const { contentId } = entry;
    const isAtHand = this.secretFiles.has(contentId) && (this.#inWorkspace(contentId) ?? this.#plain?.find(contentId));
    return !!isAtHand || this.#claim(contentId);
  }

  async *chunks(entry: FileEntry): AsyncGenerator<Buffer> {
    if (entry.external !== undefined) {
      await this.#originals.check(entry.external, entry);
      yield* fileChunks(entry.external);
      return await this.#originals.check(entry.external, entry);
    }
    const body = await this.#open(entry);
    if (Buffer.isBuffer(body)) yield Buffer.from(body);
    else yield* body;
  }

  /** Keeps the groups readable after the workspace is gone, as far as the repository and the memory limit allow. */
  async detach(groups: readonly FileGroup[]): Promise<void> {
    for (const file of groups.flatMap((group) => group.files)) {
      const backing = backingOf(file);
      const { contentId, size, external } = backing.entry;
      if (backing.source !== this || external !== undefined) continue;
      if (this.#blobs?.lists(contentId)) continue;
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
    writeWhole(this.#folder(), `${this.workspace}/originals/${contentIdOfBytes(Buffer.from(note))}`, note);
  }

  originalsOf({ contentId }: FileEntry): string[] {
    const inputs = this.originals().filter((input) => input.contentId === contentId);
    return [...new Set(inputs.map(({ path }) => path))];
  }

  /** The files that any thread has taken into a group. */
  originals(): InputFile[] {
    const folder = `${this.workspace}/originals`;
    if (this.workspace === undefined) return [];
    return namesIn(folder).flatMap((name) => JSON.parse(fs.readFileSync(`${folder}/${name}`, "utf8")));
  }

  async #importSmall(path: string, { forOthers }: ImportOptions): Promise<Content> {
    const bytes = fs.readFileSync(path);
    const contentId = contentIdOfBytes(bytes);
    if (!forOthers) this.#hold(contentId, bytes);
    else if (!(await this.#claim(contentId))) this.#share(contentId, bytes);
    return { contentId, size: bytes.length };
  }

  /** Past the budget, the oldest files move to the workspace. */
  #hold(contentId: string, bytes: Buffer): void {
    if (this.#memory.has(contentId)) return;
    this.#memory.set(contentId, bytes);
    this.#memoryLeft -= bytes.length + ENTRY_BYTES;
    for (const [oldest, held] of this.#memory) {
      if (this.#memoryLeft >= 0) break;
      if (!this.#shared.has(oldest)) this.#share(oldest, held);
      this.#memory.delete(oldest);
      this.#memoryLeft += held.length + ENTRY_BYTES;
    }
  }

  /** Takes a large file into the repository or, without one, into the workspace. */
  async #importLarge(path: string, { nlink, size }: fs.BigIntStats, options: ImportOptions): Promise<Content> {
    const { name = path, signal } = options;
    // A file with a second name could still be changed through that name.
    const move = options.move && nlink === 1n;
    const storing = { stamps: this.stamps, move, name, signal };
    const target = options.secret ? undefined : this.#target;
    // Git compresses what it does not give to LFS, so such an output also stays, for the next program to link to.
    const keepPlain = async (draft: string): Promise<Content> => {
      if (!(move && tryMove(path, draft))) await copyPlain(path, draft, { size: Number(size), name, signal });
      return target ? target.putFile(draft, { ...storing, move: false }) : contentIdOfFile(draft);
    };
    const isDirect = target !== undefined && (!move || size > lfsThreshold());
    const content = await (isDirect ? target.putFile(path, storing) : this.#plainCopies().add(keepPlain));
    if (target !== undefined) this.#persisted.add(content.contentId);
    this.#shared.add(content.contentId);
    return content;
  }

  /** False when no file holds the plain bytes. */
  async #copyPlain(entry: FileEntry, destination: string, signal: AbortSignal | undefined): Promise<boolean> {
    const source = await this.soundPlain(entry);
    if (source === undefined) return false;
    try {
      await copyPlain(source.path, destination, { size: entry.size, name: entry.path, signal });
    } catch (error) {
      if (hasVanished(source, error)) return false;
      throw error;
    }
    if (entry.external !== undefined) await this.#originals.check(entry.external, entry);
    return true;
  }

  async #claim(contentId: string): Promise<boolean> {
    if (this.#persisted.has(contentId)) return true;
    if (!(await this.#blobs?.has(contentId))) return false;
    this.#persisted.add(contentId);
    return true;
  }

  async #open(entry: FileEntry): Promise<Body> {
    const held = this.#memory.get(entry.contentId);
    if (held) return held;
    const path = entry.size <= SMALL_BYTES ? this.#inWorkspace(entry.contentId) : undefined;
    const small = path === undefined ? undefined : ifPresent(() => fs.readFileSync(path));
    if (small) return small;
    // It is opened at once, since another thread may drop it.
    const plain = entry.size > SMALL_BYTES ? this.#plain?.find(entry.contentId) : undefined;
    const fd = plain === undefined ? undefined : ifPresent(() => fs.openSync(plain, "r"));
    if (fd !== undefined) return fs.createReadStream("", { fd, highWaterMark: SMALL_BYTES });
    const stored = await this.#blobs?.get(entry);
    const original = stored || !this.#dryRun ? undefined : this.originalsOf(entry).at(0);
    if (original !== undefined) return checked(entry, fileChunks(original));
    if (!stored) throw bytesGone(entry, this.#blobs);
    return stored;
  }

  #share(contentId: string, bytes: Buffer): void {
    if (!this.#inWorkspace(contentId)) writeWhole(this.#folder(), this.#pathOf(contentId), bytes);
    this.#shared.add(contentId);
  }

  #inWorkspace(contentId: string): string | undefined {
    return this.workspace !== undefined && fs.existsSync(this.#pathOf(contentId)) ? this.#pathOf(contentId) : undefined;
  }

  #pathOf(contentId: string): string {
    return `${this.#folder()}/${contentId}`;
  }

  #folder(): string {
    if (this.workspace === undefined) throw new Error(READ_ONLY);
    return `${this.workspace}/contents`;
  }

  #plainCopies(): PlainCopies {
    if (this.#plain === undefined) throw new Error(READ_ONLY);
    return this.#plain;
  }
}

function bytesGone({ path, contentId }: FileEntry, blobs: GitBlobs | undefined): Error {
  const subject = `The bytes of "${path}" (content ${contentId})`;
  if (blobs?.wasDropped(contentId)) {
    return new InputError(`${subject} ${DROPPED}. ${MAKE_AGAIN}`);
  }
  return new InputError(
    `${subject} are gone: their run has ended and git holds no copy. Read the file before the run ends, or keep it ` +
      "with persistFileGroupInGit() or publishAt(). Git never holds a file with a secret in it.",
  );
}

/** Another thread may drop a copy in the workspace at any moment. The repository then has the bytes. */
function hasVanished(plain: PlainFile | undefined, error: unknown): boolean {
  return plain?.kind === "workspace" && hasCode(error, "ENOENT");
}

/** The caller names a file that cannot be read. */
function readIfAble(path: string): Buffer | undefined {
  try {
    return fs.readFileSync(path);
  } catch {
    return undefined;
  }
}
