import { extname } from "node:path";
import { Originals } from "../files/originals.ts";
import type { OutputFile } from "../files/zip.ts";
import type { Readers } from "../query/readers.ts";
import { checked, fileChunks, hasContent } from "../versions/blobs.ts";
import type { Content } from "../versions/content-id.ts";
import { DROPPED, wasDropped } from "../versions/dropped.ts";
import { FolderNames } from "../versions/names.ts";

/** An entity of the crate's JSON-LD graph. */
export interface Entity {
  "@id": string;
  "@type": string | string[];
  [property: string]: unknown;
}

/** A part of a path in the crate. Two folders of one name are kept apart when their marks differ. */
export type Part = string | { name: string; mark: string };

export interface RecordedFile extends Content {
  mode?: number;
  /** Where it was on the user's disk. */
  original?: string;
  /** Set for `store: false`, which says that the file is too big to copy. */
  uncopied?: boolean;
  secret?: boolean;
  /** Why the crate must not hold it, for any other reason. */
  withheld?: string;
}

const MEDIA_TYPES: Record<string, string | undefined> = {
  ".csv": "text/csv",
  ".json": "application/json",
  ".md": "text/markdown",
  ".png": "image/png",
  ".tsv": "text/tab-separated-values",
  ".txt": "text/plain",
};

/** The files of one crate: their entities, their safe paths and the way to their bytes. */
export class CrateFiles {
  readonly entities: Entity[] = [];
  readonly files: OutputFile[] = [];
  /** The files whose bytes could not be had. The crate describes them all the same. */
  readonly leftOut: Entity[] = [];
  private readonly readers: Readers;
  private readonly originals = new Originals();
  private readonly folders = new Map<string, { names: FolderNames; given: Map<string, string> }>();

  constructor(readers: Readers) {
    this.readers = readers;
  }

  addText(parts: Part[], text: string): Entity {
    return this.include(parts, Buffer.byteLength(text), { executable: false, open: () => [text] });
  }

  /** The bytes come from the repository, or else from an original that has not changed. */
  async add(
    parts: Part[],
    { contentId, size, mode = 0o644, original, uncopied, secret, withheld }: RecordedFile,
  ): Promise<Entity> {
    const entry = { path: parts.map(nameOf).join("/"), contentId, size, mode };
    const barred = secret ? "it holds a secret" : withheld;
    const stored = !barred && hasContent(this.readers.repository, contentId);
    const facts = { identifier: `gitoid:blob:sha1:${contentId}`, alternateName: original };
    const executable = (mode & 0o100) !== 0;
    if (stored)
      return Object.assign(
        this.include(parts, size, { executable, open: () => this.readers.contents.chunks(entry) }),
        facts,
      );
    if (original !== undefined && !uncopied && !barred && (await this.originals.isUnchanged(original, entry))) {
      return Object.assign(
        this.include(parts, size, { executable, open: () => checked(entry, fileChunks(original)) }),
        facts,
      );
    }
    const lost = uncopied
      ? "it was given with store: false"
      : "no copy was stored, and the file has changed or is gone";
    const why = barred ?? (wasDropped(this.readers.repository, contentId) ? `its bytes ${DROPPED}` : lost);
    const entity = {
      "@id": `#left-out-${this.leftOut.length + 1}`,
      "@type": "CreativeWork",
      name: original ?? entry.path,
      description: `A file of ${size} bytes that is not in this crate: ${why}.`,
      identifier: facts.identifier,
    };
    this.leftOut.push(entity);
    return entity;
  }

  private include(parts: Part[], size: number, file: Omit<OutputFile, "path">): Entity {
    const path = parts.reduce<string>((folder, part, at) => this.pathOf(folder, part, at === parts.length - 1), "");
    const entity = {
      "@id": path.split("/").map(encodeURIComponent).join("/"),
      "@type": "File",
      name: nameOf(parts[parts.length - 1]),
      contentSize: String(size),
      encodingFormat: MEDIA_TYPES[extname(path).toLowerCase()],
    };
    this.files.push({ path, ...file });
    this.entities.push(entity);
    return entity;
  }

  private pathOf(folder: string, part: Part, isFile: boolean): string {
    const known = this.folders.get(folder) ?? { names: new FolderNames(), given: new Map<string, string>() };
    this.folders.set(folder, known);
    const key = JSON.stringify(part);
    const name =
      (isFile ? undefined : known.given.get(key)) ??
      known.names.take(nameOf(part), typeof part === "string" ? "2" : part.mark);
    if (!isFile) known.given.set(key, name);
    return folder === "" ? name : `${folder}/${name}`;
  }
}

function nameOf(part: Part): string {
  return typeof part === "string" ? part : part.name;
}
