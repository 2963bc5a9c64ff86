import { extname } from "node:path";
import { text as textOf } from "node:stream/consumers";
import { Originals } from "../files/originals.ts";
import type { OutputFile } from "../files/zip.ts";
import type { FileEntry } from "../model/file-entry.ts";
import { getOrInsert } from "../model/maps.ts";
import type { Readers } from "../query/readers.ts";
import { checked, fileChunks, hasContent } from "../versions/blobs.ts";
import type { Content } from "../versions/content-id.ts";
import { DROPPED, wasDropped } from "../versions/dropped.ts";
import { FolderNames } from "../versions/names.ts";
import type { Concealer } from "./concealer.ts";
import type { Snapshot } from "./snapshot.ts";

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
  /** A reason to leave it out that only the caller knows. */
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

/** Where tools keep logins and keys. Such a file comes along with a folder of inputs or scripts, and nobody means to publish it. */
const CREDENTIAL_FILE =
  /(^|\/)(\.(git|ssh|aws|gnupg|kube|docker)\/|(\.env(\.[^/]*|rc)?|[^/]+\.env|[._]netrc|\.(pgpass|Renviron|npmrc|pypirc|condarc|cdsapirc|s3cfg|my\.cnf|git-credentials)|rclone\.conf)$)/;
const LARGEST_KEY_FILE = 16 << 10;

/** The files of one crate: their entities, their safe paths and the way to their bytes. */
export class CrateFiles {
  readonly entities: Entity[] = [];
  readonly files: OutputFile[] = [];
  /** The files whose bytes could not be had. The crate describes them all the same. */
  readonly leftOut: Entity[] = [];
  private readonly readers: Readers;
  private readonly concealer: Concealer;
  /** A run with secrets knows which files hold one only when it has ended. */
  private readonly isSearched: boolean;
  private readonly originals = new Originals();
  private readonly folders = new Map<string, { names: FolderNames; given: Map<string, string> }>();

  constructor({ readers, reader: { run }, concealer }: Snapshot) {
    this.isSearched = run.secretFiles !== undefined || !run.hasSecrets;
    this.concealer = concealer;
    this.readers = readers;
  }

  addText(parts: Part[], recorded: string): Entity {
    const text = this.concealer.text(recorded);
    return this.include(parts, Buffer.byteLength(text), { executable: false, open: () => [text] });
  }

  /** The bytes come from the repository, or else from an original that has not changed. */
  async add(
    parts: Part[],
    { contentId, size, mode = 0o644, original, uncopied, withheld }: RecordedFile,
  ): Promise<Entity> {
    const entry = { path: parts.map(nameOf).join("/"), contentId, size, mode };
    const identifier = gitoid(contentId);
    let barred = this.concealer.holdsSecret(contentId) ? "it holds a secret" : withheld;
    if (CREDENTIAL_FILE.test(entry.path)) barred ??= "files of that name hold passwords or keys";
    if (!this.isSearched) barred ??= "it was not searched for the run's secrets";
    const open = barred ? undefined : await this.openerOf(entry, uncopied ? undefined : original);
    if (open && size <= LARGEST_KEY_FILE && /-----BEGIN [A-Z ]*PRIVATE KEY/.test(await textOf(open())))
      barred = "it holds a private key";
    else if (open) {
      const included = this.include(parts, size, { executable: (mode & 0o100) !== 0, open });
      return Object.assign(included, { identifier, alternateName: original });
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
      identifier,
    };
    this.leftOut.push(entity);
    return entity;
  }

  private async openerOf(entry: FileEntry, original: string | undefined) {
    if (hasContent(this.readers.repository, entry.contentId)) return () => this.readers.contents.chunks(entry);
    if (original === undefined || !(await this.originals.isUnchanged(original, entry))) return undefined;
    return () => checked(entry, fileChunks(original));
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
    const known = getOrInsert(this.folders, folder, () => ({ names: new FolderNames(), given: new Map() }));
    const key = JSON.stringify(part);
    const name =
      (isFile ? undefined : known.given.get(key)) ??
      known.names.take(nameOf(part), typeof part === "string" ? "2" : part.mark);
    if (!isFile) known.given.set(key, name);
    return folder === "" ? name : `${folder}/${name}`;
  }
}

export function gitoid(contentId: string): string {
  return `gitoid:blob:sha1:${contentId}`;
}

function nameOf(part: Part): string {
  return typeof part === "string" ? part : part.name;
}
