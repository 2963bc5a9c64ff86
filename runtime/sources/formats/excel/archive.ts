import { crc32 } from "node:zlib";
import sax from "sax";
import { type Entry, openPromise, type ZipFile } from "yauzl";
import { InputError } from "../../../model/errors.ts";
import { fileBytes, fileSize, unreadable } from "../../file-bytes.ts";
import { MAX_PACKING, MEGABYTE, unpacksTooLarge } from "../../limits.ts";
import type { NamedFile } from "../../source.ts";

// The libraries that read a whole workbook hold all of it in memory, and give null for a cell with an error or with a
// formula that was never calculated.

/** Names of tags come without their namespace's prefix. */
export interface XmlHandlers {
  open?(tag: string, attributes: Record<string, string | undefined>): void;
  text?(text: string): void;
  close?(tag: string): void;
}

/** A part of this size may be packed to any degree. */
const SMALL_PART_BYTES = 16 * MEGABYTE;

/** The ZIP file that holds a workbook's parts. */
export class Archive {
  readonly name: string;
  readonly #zip: ZipFile;
  readonly #entries = new Map<string, Entry>();

  static async open(file: NamedFile): Promise<Archive> {
    for await (const head of fileBytes(file, { start: 0, end: Math.min(4, fileSize(file)) }, false)) {
      if (head.toString("hex") !== "d0cf11e0") continue;
      throw new InputError(`${file.name} is an old .xls workbook, or has a password. Save it as .xlsx, without one.`);
    }
    let archive: Archive | undefined;
    try {
      archive = new Archive(file.name, await openPromise(file.path, { autoClose: false }));
      for await (const entry of archive.#zip.eachEntry()) archive.#entries.set(entry.fileName.toLowerCase(), entry);
      return archive;
    } catch (error) {
      archive?.close();
      throw damaged(file.name, error);
    }
  }

  private constructor(name: string, zip: ZipFile) {
    this.name = name;
    this.#zip = zip;
  }

  has(part: string): boolean {
    return this.#entries.has(part.toLowerCase());
  }

  async read(part: string, limit: number, handlers: XmlHandlers): Promise<void> {
    for await (const _ of this.stream(part, limit, handlers));
  }

  /** Pauses after each piece of the part. The ZIP library fails a part that unpacks to more than it says. */
  async *stream(part: string, limit: number, { open, text, close }: XmlHandlers): AsyncGenerator<void> {
    const entry = this.#entries.get(part.toLowerCase());
    if (!entry) throw damaged(this.name, new Error(`it has no part ${part}`));
    const most = Math.min(
      limit,
      Math.max(SMALL_PART_BYTES, Math.ceil((entry.compressedSize * MAX_PACKING) / MEGABYTE) * MEGABYTE),
    );
    if (entry.uncompressedSize > most)
      throw unpacksTooLarge(`${this.name}: its part ${part}`, most, "Save the sheet as CSV.");
    const parser = sax.parser(true, { position: true });
    parser.onopentag = ({ name, attributes }) => open?.(localName(name), attributes as Record<string, string>);
    parser.onclosetag = (name) => close?.(localName(name));
    parser.ontext = parser.oncdata = (piece) => text?.(piece);
    parser.onerror = (error) => {
      throw new Error(`${part}: ${error.message.split("\n")[0]}`);
    };
    try {
      const decoder = new TextDecoder("utf-8", { fatal: true });
      let checksum = 0;
      for await (const piece of await this.#zip.openReadStreamPromise(entry)) {
        checksum = crc32(piece, checksum);
        parser.write(decoder.decode(piece, { stream: true }));
        yield;
      }
      if (checksum !== entry.crc32) throw new Error(`${part} fails its checksum`);
      parser.close();
    } catch (error) {
      throw damaged(this.name, error);
    }
  }

  close(): void {
    this.#zip.close();
  }
}

export function localName(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

export function damaged(name: string, error: unknown): unknown {
  if (error instanceof InputError || !(error instanceof Error)) return error;
  if ("syscall" in error) return unreadable(name, error);
  return new InputError(
    `${name} is no .xlsx workbook, or a damaged one (${error.message.replace(/\. .*|\.$/s, "")}). ` +
      "Save it as .xlsx, or read a table of text with ctx.csvFile.",
    { cause: error },
  );
}
