import { constants } from "node:buffer";
import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { inspect, isDeepStrictEqual } from "node:util";
import type { IFs } from "memfs";
import { decodeText } from "../model/decode-text.ts";
import { InputError } from "../model/errors.ts";
import type { FileEntry, GroupDescription } from "../model/file-entry.ts";
import { firstFew } from "../model/first-few.ts";
import { sha256Hex } from "../model/sha256-hex.ts";
import { refuseUnknownOptions } from "../model/unknown-options.ts";
import { contentIdOfBytes } from "../versions/content-id.ts";
import { byPath, checkPaths, stillEmpty } from "./group-path.ts";
import type { VolumeFile, VolumeSource } from "./volume.ts";

export interface FileGroupOptions {
  name?: string;
  extraInfo?: Record<string, unknown>;
}

export interface BuildOptions extends FileGroupOptions {
  /** The volume starts with this group's files, and the new group with its name and extra info. */
  from?: FileGroup;
}

/** Whatever can give a file's bytes. Each reader gets a copy of its own. */
export interface ByteSource {
  chunks(entry: FileEntry): AsyncIterable<Buffer>;
  /** Writes a new file with the entry's mode and time, where that is quicker than through `chunks`. */
  copyTo?(entry: FileEntry, destination: string, signal?: AbortSignal): Promise<void>;
  /** The inputs of the run that had these bytes. It may be slow, and serves error messages only. */
  originalsOf?(entry: FileEntry): string[];
}

export interface Backing {
  entry: FileEntry;
  source: ByteSource;
}

interface FileSummary {
  name: string;
  path: string;
  size: number;
  contentId: string;
}

const backings = new WeakMap<GroupFile, Backing>();
const emptyFolders = new WeakMap<FileGroup, string[]>();

/** An immutable set of files, with a name and extra info. */
export class FileGroup {
  readonly name: string;
  readonly extraInfo: Record<string, unknown>;
  /** Sorted by path. */
  readonly files: readonly GroupFile[];

  /** @internal Groups come from `ctx.fileGroup`, `FileGroup.of` and `FileGroup.merge`. */
  constructor(
    name: string,
    extraInfo: Record<string, unknown>,
    files: readonly GroupFile[],
    folders: readonly string[] = [],
  ) {
    if (folders.length > 0) emptyFolders.set(this, stillEmpty(folders, files));
    this.name = name;
    this.extraInfo = frozenCopy({ ...extraInfo }, new Map()) as Record<string, unknown>;
    this.files = Object.freeze(files.toSorted(byPath));
    Object.freeze(this);
  }

  /** A group of the given texts or bytes, keyed by path. With one file, the group is named after it. */
  static async of(files: Record<string, string | Uint8Array>, options: FileGroupOptions = {}): Promise<FileGroup> {
    if (typeof files !== "object" || files === null || Symbol.iterator in files) {
      throw new InputError('FileGroup.of takes an object of paths and contents, such as { "a.txt": "text" }.');
    }
    checkOptions(options);
    const paths = Object.keys(files);
    const name = options.name ?? defaultName(paths);
    checkPaths(name, paths);
    const made = Object.entries(files).map(([path, content]) => fileInMemory(path, content));
    return new FileGroup(name, options.extraInfo ?? {}, made);
  }

  /** A group of what `fill` leaves in a file system in memory. It gets Node's `fs` API, with the group's root at `/`. */
  static async build(fill: (fs: IFs) => unknown, options: BuildOptions = {}): Promise<FileGroup> {
    refuseUnknownOptions("FileGroup.build", options, ["from", "name", "extraInfo"]);
    const { from, ...own } = options;
    if (typeof fill !== "function" || !(from === undefined || from instanceof FileGroup)) {
      throw new InputError("FileGroup.build takes a function that writes the files and, as from, one file group.");
    }
    checkOptions(own);
    const { files: left, folders } = await (await import("./volume.ts")).fillVolume(fill, from && volumeSource(from));
    const before = new Map(from?.files.map((file) => [file.path, file]));
    const files = left.map((file) => builtFile(file, before.get(file.path)));
    const paths = files.map(({ path }) => path);
    const name = own.name ?? from?.name ?? defaultName(paths);
    checkPaths(name, paths);
    for (const folder of folders) checkPaths(name, [folder]);
    return new FileGroup(name, own.extraInfo ?? from?.extraInfo ?? {}, files, folders);
  }

  /**
   * One group with the files of all. By default it has the name and the extra info that every group agrees on, so the
   * result depends neither on the order of the groups nor on whether they are merged at once or in pairs.
   */
  static async merge(groups: Iterable<FileGroup>, options: FileGroupOptions = {}): Promise<FileGroup> {
    const all = typeof groups?.[Symbol.iterator] === "function" ? [...groups] : undefined;
    if (!all?.every((group) => group instanceof FileGroup)) {
      throw new InputError("FileGroup.merge takes a list of file groups, such as [first, second].");
    }
    checkOptions(options);
    const names = new Set(all.map((group) => group.name));
    const name = options.name ?? (names.size === 1 ? [...names].join() : "merged");
    const files = mergedFiles(all);
    checkPaths(
      name,
      files.map((file) => file.path),
    );
    return new FileGroup(name, options.extraInfo ?? sharedInfo(all), files, all.flatMap(foldersOf));
  }

  file(path: string): GroupFile {
    const found = this.files.find((file) => file.path === path || `./${file.path}` === path);
    if (found) return found;
    const held = this.files.map((file) => `"${file.path}"`);
    throw new InputError(
      `The file group "${this.name}" has no file "${path}". It holds ${firstFew(held, 20) || "no files"}.`,
    );
  }

  /** A private copy of the files in memory, at `/`, through Node's `fs` API. Changing it does not change the group. */
  async fs(): Promise<IFs> {
    return (await import("./volume.ts")).volumeOf(volumeSource(this));
  }

  /** @internal */
  [inspect.custom](_depth: number, options: object): string {
    const { name, extraInfo, files } = this;
    return `FileGroup ${inspect({ name, extraInfo, files: files.map(({ path }) => path) }, options)}`;
  }

  toJSON(): { name: string; extraInfo: Record<string, unknown>; files: FileSummary[] } {
    return { name: this.name, extraInfo: this.extraInfo, files: this.files.map((file) => file.toJSON()) };
  }
}

/** One file of a file group. */
export class GroupFile {
  /** The last part of the path. */
  readonly name: string;
  /** Relative to the group, with "/" between its parts. */
  readonly path: string;
  readonly size: number;

  /** @internal Files come from `group.files` and `group.file`. */
  constructor(entry: FileEntry, source: ByteSource) {
    this.name = entry.path.slice(entry.path.lastIndexOf("/") + 1);
    this.path = entry.path;
    this.size = entry.size;
    backings.set(this, { entry, source });
    Object.freeze(this);
  }

  /** The default is UTF-8, or UTF-16 after a byte order mark. Bytes that do not fit the encoding are an error. */
  async text(encoding?: string | { encoding?: string }): Promise<string> {
    this.#checkFits(constants.MAX_STRING_LENGTH);
    const advice = 'Name its encoding, as in file.text("latin1"), or read it with file.bytes().';
    return decodeText(
      await this.bytes(),
      this.path,
      advice,
      typeof encoding === "string" ? encoding : encoding?.encoding,
    );
  }

  async bytes(): Promise<Buffer> {
    this.#checkFits(2 ** 31);
    const { entry, source } = backingOf(this);
    const bytes = Buffer.alloc(this.size);
    let filled = 0;
    for await (const chunk of source.chunks(entry)) filled += chunk.copy(bytes, filled);
    return bytes;
  }

  stream(): Readable {
    const { entry, source } = backingOf(this);
    return Readable.from(source.chunks(entry), { objectMode: false });
  }

  toJSON(): FileSummary {
    return { name: this.name, path: this.path, size: this.size, contentId: backingOf(this).entry.contentId };
  }

  #checkFits(limit: number): void {
    if (this.size <= limit) return;
    throw new InputError(
      `"${this.path}" has ${this.size} bytes, too many to hold at once. Read it with file.stream().`,
    );
  }
}

export function describeGroup(group: FileGroup): GroupDescription {
  const { name, extraInfo, files } = group;
  const folders = foldersOf(group);
  return {
    name,
    extraInfo,
    entries: files.map((file) => backingOf(file).entry),
    ...(folders.length > 0 && { folders }),
  };
}

/** For keys and comparisons, in which it does not count when and by what a file was written. */
export function describeTimeless(group: FileGroup): GroupDescription {
  const description = describeGroup(group);
  return { ...description, entries: description.entries.map(({ modifiedMs: _, origin: __, ...entry }) => entry) };
}

export function groupFrom({ name, extraInfo, entries, folders }: GroupDescription, contents: ByteSource): FileGroup {
  const files = entries.map((entry) => new GroupFile(entry, contents));
  return new FileGroup(name, extraInfo, files, folders);
}

/** An entry's `origin`, from words that name what made the file. Without any, it is like no other. */
export function originOf(maker: string = randomUUID()): string {
  return sha256Hex(maker).slice(0, 16);
}

/** A program's output with its origins. A file that is as it was in the input was only carried. */
export function withOrigins(output: FileGroup, input: FileGroup, maker: string): FileGroup {
  const given = new Map(input.files.map((file) => [file.path, backingOf(file).entry]));
  const made = originOf(maker);
  const files = output.files.map(backingOf).map(({ entry, source }) => {
    const before = given.get(entry.path);
    const origin = (before?.contentId === entry.contentId && before.origin) || made;
    return new GroupFile({ ...entry, origin }, source);
  });
  return new FileGroup(output.name, output.extraInfo, files, foldersOf(output));
}

/** The group's folders that hold nothing. */
export function foldersOf(group: FileGroup): string[] {
  return emptyFolders.get(group) ?? [];
}

export function backingOf(file: GroupFile): Backing {
  const backing = backings.get(file);
  if (backing) return backing;
  throw new InputError(`"${file.path}" was copied out of its file group. Pass the whole group on, and not its files.`);
}

export function sourceOfBytes(bytes: Buffer): ByteSource {
  return {
    async *chunks() {
      yield Buffer.from(bytes);
    },
  };
}

export function nameAfterFile(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1).replace(/(?<=.)\.[^.]*$/, "");
}

export function checkOptions(options: FileGroupOptions): void {
  refuseUnknownOptions("a file group", options, ["name", "extraInfo"]);
  const { name, extraInfo } = options;
  if (name !== undefined && typeof name !== "string") {
    throw new InputError(`A file group's name must be a string, and ${inspect(name)} is not.`);
  }
  if (extraInfo !== undefined && (typeof extraInfo !== "object" || !extraInfo || Symbol.iterator in extraInfo)) {
    throw new InputError(`extraInfo must be an object such as { sample: "a" }, and ${inspect(extraInfo)} is not.`);
  }
}

function defaultName(paths: string[]): string {
  return paths.length === 1 ? nameAfterFile(paths[0]) : "files";
}

function fileInMemory(path: string, content: string | Uint8Array): GroupFile {
  if (typeof content !== "string" && !(content instanceof Uint8Array)) {
    throw new InputError(`The content of "${path}" must be a string or bytes, and ${inspect(content)} is neither.`);
  }
  const bytes = Buffer.from(content);
  const entry = { path, size: bytes.length, mode: 0o644, contentId: contentIdOfBytes(bytes), origin: originOf() };
  return new GroupFile(entry, sourceOfBytes(bytes));
}

function volumeSource(group: FileGroup): VolumeSource {
  const files = group.files.map((file) => ({ ...backingOf(file).entry, bytes: () => file.bytes() }));
  return { name: group.name, files, folders: foldersOf(group) };
}

/** A file that `FileGroup.build` did not change stays the same file, with its lineage. */
function builtFile({ path, mode, bytes }: VolumeFile, before: GroupFile | undefined): GroupFile {
  const contentId = contentIdOfBytes(bytes);
  const old = before && backingOf(before).entry;
  if (before && old?.contentId === contentId && (old.mode & 0o755) === mode) return before;
  const origin = old?.contentId === contentId ? old.origin : originOf();
  return new GroupFile({ path, size: bytes.length, mode, contentId, origin }, sourceOfBytes(bytes));
}

function mergedFiles(groups: FileGroup[]): GroupFile[] {
  const chosen = new Map<string, { file: GroupFile; group: FileGroup }>();
  for (const group of groups) {
    for (const file of group.files) {
      const earlier = chosen.get(file.path);
      if (earlier) {
        const [a, b] = [backingOf(earlier.file).entry, backingOf(file).entry];
        if (a.contentId !== b.contentId) {
          throw new InputError(
            `Cannot merge: "${file.path}" has one content in ${placeOf(earlier.group, earlier.file)} and another in ` +
              `${placeOf(group, file)}. Give the files different paths, for example with keepBaseDir.`,
          );
        }
        if (a.origin !== b.origin && a.origin !== undefined && b.origin !== undefined) {
          throw new InputError(
            `Cannot merge: ${placeOf(earlier.group, earlier.file)} and ${placeOf(group, file)} each have a "${file.path}" ` +
              "of their own. The bytes are equal, but to keep one would lose the other. Give the files different " +
              'paths, or leave them out with "outputs". Give a file that all groups need as "with".',
          );
        }
        // Equal bytes may differ in mode or storage. The choice between them must not depend on their order.
        if (isPreferred(a, b)) continue;
      }
      chosen.set(file.path, { file, group });
    }
  }
  return Array.from(chosen.values(), ({ file }) => file);
}

/** Of two times the earlier counts, so that nothing that was made from either file looks older than it. */
function isPreferred(a: FileEntry, b: FileEntry): boolean {
  if (a.mode !== b.mode) return a.mode > b.mode;
  if (a.external !== b.external) return (a.external ?? "") < (b.external ?? "");
  return (a.modifiedMs ?? Infinity) <= (b.modifiedMs ?? Infinity);
}

/** Two groups may share a name, so a message also says where the file came from. */
function placeOf(group: FileGroup, file: GroupFile): string {
  const { entry, source } = backingOf(file);
  const originals = (source.originalsOf?.(entry) ?? []).filter((path) => path.endsWith(`/${entry.path}`));
  const from = entry.external ?? originals.slice(0, 3).join(" or ");
  const details = [from ? `as in ${from}` : `${entry.size} bytes, content ${entry.contentId.slice(0, 8)}`];
  if (Object.keys(group.extraInfo).length > 0) details.push(inspect(group.extraInfo, { breakLength: Infinity }));
  return `the group "${group.name}" (${details.join(", ")})`;
}

function sharedInfo([first, ...rest]: FileGroup[]): Record<string, unknown> {
  const shared = Object.entries(first?.extraInfo ?? {}).filter(([key, value]) =>
    rest.every(({ extraInfo }) => Object.hasOwn(extraInfo, key) && isDeepStrictEqual(extraInfo[key], value)),
  );
  return Object.fromEntries(shared.sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Copies and freezes plain objects and arrays. Instances of classes are left as they are. */
function frozenCopy(value: unknown, seen: Map<object, object>): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return value;
  if (seen.has(value)) return seen.get(value);
  const copy = (Array.isArray(value) ? [...value] : { ...value }) as Record<string, unknown>;
  seen.set(value, copy);
  for (const key of Object.keys(copy)) copy[key] = frozenCopy(copy[key], seen);
  return Object.freeze(copy);
}
