import { basename, join } from "node:path";
import { InputError } from "../../model/errors.ts";
import type { FileEntry } from "../../model/file-entry.ts";
import { fold, folderName } from "../../versions/names.ts";
import { describeGroup, type FileGroup } from "../file-group.ts";
import { foldersAbove } from "../group-path.ts";
import { OWN_PREFIX } from "./paths.ts";

/** Where one file of a group goes. */
export interface Placement {
  /** Absolute. */
  path: string;
  entry: FileEntry;
  group: string;
  /** The place of its group among those that were given. */
  index: number;
}

export interface Layout {
  files: Placement[];
  /** Absolute paths of the folders that stay empty. */
  folders: string[];
  /** Each group's own folder, with a text that stands for what the group holds. */
  groups: Map<string, string>;
  /** The folders of groups whose name was taken. */
  numbered: string[];
}

/** A group gets a number if its name is taken: by an earlier one of these groups, or as `isTaken` says. */
export function layOut(
  groups: readonly FileGroup[],
  root: string,
  flat: boolean,
  isTaken: (folder: string, holding: string) => boolean,
): Layout {
  const layout: Layout = { files: [], folders: [], groups: new Map(), numbered: [] };
  const lastNumbers = new Map<string, number>();
  const used = new Set<string>();
  for (const [index, group] of groups.entries()) {
    const { entries, folders = [] } = describeGroup(group);
    const holding = JSON.stringify([entries.map(({ path, contentId }) => [path, contentId]), folders]);
    const name = folderName(group.name).replace(OWN_PREFIX, `_${OWN_PREFIX}`);
    let folder = flat ? "" : name;
    while (!flat && (used.has(fold(folder)) || isTaken(join(root, folder), holding))) {
      lastNumbers.set(name, (lastNumbers.get(name) ?? 1) + 1);
      folder = `${name}@${lastNumbers.get(name)}`;
    }
    used.add(fold(folder));
    if (!flat) layout.groups.set(join(root, folder), holding);
    if (!flat && folder !== name) layout.numbered.push(folder);
    // A group that was read from a published folder holds that folder's manifest, which would be untrue here.
    for (const entry of entries.filter(({ path }) => !basename(path).startsWith(OWN_PREFIX))) {
      layout.files.push({ path: join(root, folder, entry.path), entry, group: group.name, index });
    }
    const empty = entries.length === 0 && folders.length === 0 && !flat ? [""] : folders;
    layout.folders.push(...empty.map((path) => join(root, folder, path)));
  }
  return layout;
}

/** The paths that a run has published. Two files may share one only if two calls gave the same bytes. */
export class Claims {
  /** Set once a folder has turned out to ignore letter case. */
  #ignoresCase = false;
  readonly #files = new Map<string, Placement>();
  readonly #folders = new Set<string>();
  readonly #groups = new Map<string, string>();

  /** Takes all of the paths, or fails and takes none. */
  add({ files, folders, groups }: Layout, ignoresCase: boolean): void {
    this.#ignoresCase ||= ignoresCase;
    const newFiles = new Map<string, Placement>();
    const newFolders = new Set(
      [...folders.map((path) => `${path}/`), ...files.map(({ path }) => path)].flatMap(foldersAbove).map(this.#key),
    );
    for (const file of files) {
      const key = this.#key(file.path);
      const earlier = this.#files.get(key);
      const rival = newFiles.get(key) ?? (earlier?.entry.contentId === file.entry.contentId ? undefined : earlier);
      if (rival) throw twoFiles(rival, file, rival === earlier);
      if (newFolders.has(key) || this.#folders.has(key)) throw fileAndFolder(file);
      newFiles.set(key, file);
    }
    for (const folder of newFolders) {
      const file = this.#files.get(folder);
      if (file) throw fileAndFolder(file);
    }
    for (const [key, file] of newFiles) this.#files.set(key, file);
    for (const folder of newFolders) this.#folders.add(folder);
    for (const [folder, holding] of groups) this.#groups.set(this.#key(folder), holding);
  }

  /** Whether the run has put anything at a path, other than just this group. */
  holdsOther(path: string, holding: string): boolean {
    return (this.hasFolder(path) || this.hasFile(path)) && this.#groups.get(this.#key(path)) !== holding;
  }

  hasFile(path: string): boolean {
    return this.#files.has(this.#key(path));
  }

  hasFolder(path: string): boolean {
    return this.#folders.has(this.#key(path));
  }

  files(): Iterable<Placement> {
    return this.#files.values();
  }

  readonly #key = (path: string): string => (this.#ignoresCase ? fold(path) : path);
}

function twoFiles(first: Placement, second: Placement, inEarlierCall: boolean): Error {
  if (first.path !== second.path) {
    return new InputError(
      `${first.path} and ${second.path} are one name on this disk, which ignores letter case. Rename one.`,
    );
  }
  return new InputError(
    inEarlierCall
      ? `This run has already published another file at ${first.path}. Give this one another name, or another folder.`
      : `The groups "${first.group}" and "${second.group}" would both publish ${first.path}. Put the group's name into ` +
          "the file's, keep only the wanted files with the option outputs, or leave out flat.",
  );
}

function fileAndFolder({ path, group }: Placement): Error {
  return new InputError(`${path} would be both a file of the group "${group}" and a folder. Rename one of them.`);
}
