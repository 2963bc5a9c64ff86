import { existsSync, readFileSync, rmSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { makePrivateFolder } from "../../disk/group-access.ts";
import { realPath } from "../../disk/real-path.ts";
import { namesIn } from "../../disk/walk.ts";
import { ifPresent, writeWhole } from "../../disk/whole-file.ts";
import { sha256Hex } from "../../model/sha256-hex.ts";
import { type Listed, manifestsUnder, type Owner, portable } from "./manifest.ts";
import { notesOf, shown } from "./paths.ts";

/** A folder that a workflow has published at, and what the workflow was called then. It is a stored format. */
interface Note {
  format: typeof FORMAT;
  folder: string;
  owner: Owner & { home: string };
}

const FORMAT = 1;

/**
 * Tells one workflow's results from the others'. The home keeps a note of each folder that the workflow has published
 * at, so that a later run finds the results that it has stopped making, and knows them after the project has moved.
 */
export class Ownership {
  readonly self: Note["owner"];
  readonly #notes: string;
  /** What manifests may call this workflow. */
  readonly #names: Owner[];

  /** `name` is the workflow's own, by which a manifest of format 1 knows it. */
  constructor(owner: Note["owner"], name: string) {
    const home = realPath(owner.home);
    const file = owner.file && realPath(owner.file);
    this.self = { home, file, name: owner.name };
    this.#names = [this.self, { name }];
    this.#notes = join(notesOf(home), digest([file && portable(file, home, home), owner.name]));
    for (const note of this.#readNotes()) {
      // Where the former home is still there, this is a copy of it, and the original keeps what it published.
      const hasMoved = !existsSync(note.owner.home);
      if (hasMoved && !this.isSelf(note.owner)) this.#names.push(note.owner);
    }
  }

  isSelf(owner: Owner): boolean {
    return this.#names.some(
      ({ home, file, name }) => home === owner.home && file === owner.file && name === owner.name,
    );
  }

  owns({ by }: Listed): boolean {
    return by.some((owner) => this.isSelf(owner));
  }

  others(...entries: Listed[]): Owner[] {
    return entries.flatMap(({ by }) => by.filter((owner) => !this.isSelf(owner)));
  }

  /** Another workflow that may still want the file. One that was renamed or deleted, or never had a file, cannot. */
  rival(...entries: Listed[]): Owner | undefined {
    return this.others(...entries).find(({ file }) => file !== undefined && existsSync(file));
  }

  /** The real paths of the folders that the workflow's runs have published at. */
  folders(): string[] {
    return [...this.#readNotes()].map(({ folder }) => realPath(resolve(this.self.home, folder)));
  }

  remembers(folder: string): boolean {
    return existsSync(this.#pathOf(folder));
  }

  remember(folder: string): void {
    const { home } = this.self;
    const note: Note = { format: FORMAT, folder: portable(folder, home, home), owner: this.self };
    makePrivateFolder(notesOf(home));
    writeWhole(this.#notes, this.#pathOf(folder), JSON.stringify(note));
  }

  /** The home has no note of a folder with a manifest of format 1, so those are looked for. A user's copy is passed over. */
  rememberEarlierIn(root: string): void {
    const { file } = this.self;
    if (file === undefined || this.remembers(root)) return;
    for (const { root: folder, place, files } of manifestsUnder(root)) {
      const isInPlace = place !== undefined && resolve(dirname(file), place) === folder;
      if (isInPlace && [...files.values()].some((each) => this.owns(each))) this.remember(folder);
    }
  }

  forget(folder: string): void {
    rmSync(this.#pathOf(folder), { force: true });
  }

  #pathOf(folder: string): string {
    return join(this.#notes, `${digest(portable(folder, this.self.home, this.self.home))}.json`);
  }

  *#readNotes(): Generator<Note> {
    for (const name of namesIn(this.#notes)) {
      // A note may have been forgotten meanwhile, or emptied by a power cut.
      const text = name.endsWith(".json") && ifPresent(() => readFileSync(join(this.#notes, name), "utf8"));
      const note: Note | undefined = text && text.at(-1) === "}" ? JSON.parse(text) : undefined;
      if (note?.format === FORMAT) yield note;
    }
  }
}

export function describeOwner({ file, name }: Owner): string {
  return file === undefined ? `"${name}"` : shown(file);
}

function digest(value: unknown): string {
  return sha256Hex(JSON.stringify(value)).slice(0, 24);
}
