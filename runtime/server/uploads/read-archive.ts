import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import { Parser, type ReadEntry } from "tar";
import { InputError } from "../../model/errors.ts";

export interface UploadedFile {
  /** Relative, and inside the binary's folder. */
  path: string;
  bytes: Buffer;
  executable: boolean;
}

const MAX_ENTRIES = 20_000;

/** The files of an `npm pack` archive, without its top folder. Nothing touches the disk until all are checked. */
export async function readArchive(archive: Buffer, maxBytes: number): Promise<UploadedFile[]> {
  const tar = await promisify(gunzip)(archive, { maxOutputLength: maxBytes }).catch((error) => {
    const isLarge = error.code === "ERR_BUFFER_TOO_LARGE";
    throw new InputError(
      isLarge ? `it unpacks to more than ${maxBytes} bytes.` : `its gzip is damaged (${error.message}).`,
    );
  });
  // The parser would inflate a second layer of compression, past the limit.
  if (!/^[\w@./]/.test(tar.toString("latin1", 0, 1))) throw new InputError("it holds no tar archive of a package.");
  const entries = await entriesOf(tar);
  if (entries.length > MAX_ENTRIES) throw new InputError(`it has more than ${MAX_ENTRIES} entries.`);
  const files = new Map<string, UploadedFile>();
  for (const { entry, chunks } of entries) {
    const shown = JSON.stringify(entry.path);
    const parts = entry.path.split("/").filter((part) => part !== "" && part !== ".");
    if (/^\/|[\\\0]/.test(entry.path) || parts.includes(".."))
      throw new InputError(`${shown} leads out of the package.`);
    if (entry.type === "Directory") continue;
    if (entry.type !== "File")
      throw new InputError(`${shown} is a ${entry.type}. A package holds only files and folders.`);
    if (parts.length < 2) throw new InputError(`${shown} is outside the package's top folder. Make it with npm pack.`);
    if (parts.some((part) => Buffer.byteLength(part) > 255) || Buffer.byteLength(entry.path) > 1024) {
      throw new InputError(`the name ${shown.slice(0, 80)}… is too long.`);
    }
    const path = parts.slice(1).join("/");
    files.set(path, { path, bytes: Buffer.concat(chunks), executable: ((entry.mode ?? 0) & 0o111) !== 0 });
  }
  for (const path of files.keys()) {
    for (let at = path.indexOf("/"); at >= 0; at = path.indexOf("/", at + 1)) {
      if (files.has(path.slice(0, at))) throw new InputError(`"${path.slice(0, at)}" is both a file and a folder.`);
    }
  }
  return [...files.values()];
}

function entriesOf(tar: Buffer): Promise<{ entry: ReadEntry; chunks: Buffer[] }[]> {
  return new Promise((done, fail) => {
    const entries: { entry: ReadEntry; chunks: Buffer[] }[] = [];
    const parser = new Parser({ strict: true });
    parser.on("entry", (entry: ReadEntry) => {
      const chunks: Buffer[] = [];
      entries.push({ entry, chunks });
      entry.on("data", (chunk) => chunks.push(chunk));
    });
    parser.on("ignoredEntry", (entry: ReadEntry) => entries.push({ entry, chunks: [] }));
    parser.on("error", (error) => fail(new InputError(`its tar archive is damaged (${error.message}).`)));
    parser.on("end", () => done(entries));
    parser.end(tar);
  });
}
