import { realpathSync, type Stats, statSync } from "node:fs";
import { dirname, relative } from "node:path";
import { inspect } from "node:util";
import { type Found, namesIn, walk } from "../disk/walk.ts";
import { hasCode } from "../disk/whole-file.ts";
import { InputError } from "../model/errors.ts";
import type { FileEntry } from "../model/file-entry.ts";
import type { InputFile } from "../model/records.ts";
import type { Content } from "../versions/content-id.ts";
import { isGitFolder } from "../versions/names.ts";
import { contentOfFile } from "../versions/stamps.ts";
import type { Contents } from "./contents.ts";
import { type FileGroup, groupFrom, originOf } from "./file-group.ts";
import { modifiedMsOf } from "./file-times.ts";
import { checkPaths } from "./group-path.ts";
import { FileGroupTemplate, type Selection } from "./template.ts";

interface Original {
  path: string;
  pathInGroup: string;
  stats: Stats;
}

interface Loading {
  contents: Contents;
  signal?: AbortSignal;
  /** By file, so that one which is in several groups is read once. */
  loaded: Map<string, Content>;
  /** By path, those that are stored already. */
  packed?: Map<string, Content>;
}

/** Files on disk that make one group. */
export interface GroupSource {
  name: string;
  extraInfo: Record<string, unknown>;
  store: boolean;
  /** `path` is absolute. */
  files: { path: string; pathInGroup: string }[];
  /** Folders of the group that hold nothing. */
  folders?: string[];
}

export interface LoadedGroup {
  group: FileGroup;
  /** The originals. */
  inputs: InputFile[];
}

/** Snapshots the templates' files where every thread can read them. `inputs[i]` holds the originals of `groups[i]`. */
export async function loadTemplates(
  templates: readonly FileGroupTemplate[],
  contents: Contents,
  signal?: AbortSignal,
): Promise<{ groups: FileGroup[]; inputs: InputFile[][] }> {
  // Every path is checked before any file is copied, so a slip in the last template costs no wait.
  const listed = [];
  for (const template of templates) {
    const source = await sourceOf(template);
    listed.push({ source, originals: await originalsOf(source) });
  }
  const toStore = listed.flatMap(({ source, originals }) => (source.store ? originals : []));
  const packed = await contents.importMany(toStore.map(({ path, stats }) => ({ path, size: stats.size })));
  const loading = { contents, signal, loaded: new Map(), packed };
  const all: LoadedGroup[] = [];
  for (const { source, originals } of listed) all.push(await snapshot(source, originals, loading));
  contents.noteOriginals(all.flatMap(({ inputs }) => inputs));
  return { groups: all.map(({ group }) => group), inputs: all.map(({ inputs }) => inputs) };
}

/** The same for one group whose files are named one by one. Any thread may call it. */
export async function loadGroup(source: GroupSource, contents: Contents, signal?: AbortSignal): Promise<LoadedGroup> {
  const loaded = await snapshot(source, await originalsOf(source), { contents, signal, loaded: new Map() });
  contents.noteOriginals(loaded.inputs);
  return loaded;
}

async function snapshot(
  { name, extraInfo, store, folders }: GroupSource,
  originals: Original[],
  { contents, signal, loaded, packed }: Loading,
): Promise<LoadedGroup> {
  const entries: FileEntry[] = [];
  const inputs: InputFile[] = [];
  for (const { path, pathInGroup, stats } of originals) {
    signal?.throwIfAborted();
    const key = `${store} ${Number.isSafeInteger(stats.ino) && stats.ino > 0 ? `${stats.dev} ${stats.ino}` : path}`;
    const load = () =>
      store
        ? contents.importFile(path, { move: false, forOthers: true, signal })
        : contentOfFile(path, contents.stamps);
    const content = loaded.get(key) ?? (store ? packed?.get(path) : undefined) ?? (await reading(path, load));
    loaded.set(key, content);
    const { size, contentId } = content;
    const entry = {
      path: pathInGroup,
      size,
      mode: stats.mode & 0o777,
      contentId,
      origin: originOf(realpathSync.native(path)),
    };
    entries.push({ ...entry, ...(!store && { external: path }), modifiedMs: modifiedMsOf(stats) });
    inputs.push({ path, size, contentId, pathInGroup });
  }
  return { group: groupFrom({ name, extraInfo, entries, folders }, contents), inputs };
}

export async function sourceOf(template: FileGroupTemplate): Promise<GroupSource> {
  if (!(template instanceof FileGroupTemplate)) {
    throw new InputError(
      `ctx.fileGroup takes templates, such as FileGroupTemplate.ofFile("a.txt"), and got ${inspect(template, { depth: 0 })}.`,
    );
  }
  const { selection, name, extraInfo, store } = template;
  const { paths, folders = [] } =
    selection.kind === "files" ? { paths: selection.paths } : await listDirectory(selection);
  if (paths.length === 0) throw new InputError(`The template "${name}" lists no files. Give it at least one path.`);
  const inGroup = (path: string): string => relative(selection.baseDir ?? "/", path);
  const files = paths.toSorted().map((path) => ({ path, pathInGroup: inGroup(path) }));
  return { name, extraInfo, store, files, folders: folders.map(inGroup) };
}

async function originalsOf({ name, files }: GroupSource): Promise<Original[]> {
  const originals: Original[] = [];
  for (const { path, pathInGroup } of files) {
    const stats = await reading(path, () => statSync(path));
    if (stats.isDirectory()) throw new InputError(`${path} is a folder. Use FileGroupTemplate.ofDirectory for it.`);
    if (!stats.isFile()) throw new InputError(`${path} is a pipe, a socket or a device. Leave it out of the group.`);
    originals.push({ path, pathInGroup, stats });
  }
  checkPaths(
    name,
    originals.map(({ pathInGroup }) => pathInGroup),
  );
  return originals;
}

async function listDirectory(
  selection: Selection & { kind: "directory" },
): Promise<{ paths: string[]; folders: string[] }> {
  const { baseDir, recursive, filter } = selection;
  if (!(await reading(baseDir, () => statSync(baseDir))).isDirectory()) {
    throw new InputError(`${baseDir} is a file, not a folder. Use FileGroupTemplate.ofFile for it.`);
  }
  const enters = ({ name }: Found): boolean => recursive && !isGitFolder(name);
  const all = await reading(baseDir, () => walk(baseDir, { followLinks: true, enters }));
  const found: string[] = [];
  // A broken link counts as a file, so that the filter may drop it, and else it is reported.
  for (const { path, name, type } of all) {
    if (!type.isDirectory() && !isGitFolder(name) && (!filter || (await filter(relative(baseDir, path)))))
      found.push(path);
  }
  // A filter chooses among files, and so chooses no folder.
  const parents = new Set(all.map(({ path }) => dirname(path)));
  const isEmpty = (each: Found) =>
    each.type.isDirectory() && enters(each) && !parents.has(each.path) && namesIn(each.path).length === 0;
  const folders = filter ? [] : all.filter(isEmpty).map(({ path }) => path);
  if (found.length > 0) return { paths: found, folders };
  throw new InputError(
    `${baseDir} holds no files${filter ? " that pass the filter" : ""}. ` +
      `Check the path${recursive ? "" : ", or set recursive: true to look in its folders"}.`,
  );
}

async function reading<T>(input: string, action: () => T | Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    // The workspace or the repository may be at fault instead.
    const { path } = error as NodeJS.ErrnoException;
    if (path === undefined || !(path === input || path.startsWith(`${input}/`))) throw error;
    if (hasCode(error, "ENOENT", "ENOTDIR", "ELOOP")) {
      throw new InputError(
        `The input ${path} does not exist. Check the path; a relative one counts from ${process.cwd()}.`,
      );
    }
    if (hasCode(error, "EACCES")) throw new InputError(`The input ${path} cannot be read. Check its permissions.`);
    throw error;
  }
}
