import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { legacyHookDecode } from "@exodus/bytes/encoding.js";
import { InputError } from "../../model/errors.ts";
import { type ListedFile, streamContent } from "../../versions/browse.ts";

export const HEAD_BYTES = 256 << 10;

/** A file in git, as its own program would read it: unpacked, if it is gzip. */
export interface OpenFile {
  /** In lower case, without the ".gz". */
  name: string;
  gzip: boolean;
  head: Buffer;
  /** True when the head is not all of the file. */
  cut: boolean;
  /** Each call gives the bytes from the start. */
  open(): AsyncIterable<Buffer>;
}

export async function openFile(repository: string, file: ListedFile): Promise<OpenFile> {
  const stored = (): AsyncIterable<Buffer> => streamContent(repository, file);
  async function* unpacked(): AsyncGenerator<Buffer> {
    try {
      yield* pipeline(stored(), createGunzip({ chunkSize: 64 << 10 }), () => {});
    } catch (error) {
      if (!(error as NodeJS.ErrnoException).code?.startsWith("Z_")) throw error;
      throw new InputError(`${file.name} is damaged or incomplete gzip (${(error as Error).message}).`);
    }
  }
  const first = await firstBytes(stored(), HEAD_BYTES + 1);
  const gzip = first[0] === 0x1f && first[1] === 0x8b;
  const head = gzip ? await firstBytes(unpacked(), HEAD_BYTES + 1) : first;
  return {
    name: file.name.toLowerCase().replace(/\.b?gz$/, ""),
    gzip,
    head: head.subarray(0, HEAD_BYTES),
    cut: head.length > HEAD_BYTES,
    open: gzip ? unpacked : stored,
  };
}

/** The head up to its last line end. Bytes that do not fit show as U+FFFD. Undefined when the file is not text. */
export function textOfHead({ head, cut }: OpenFile): string | undefined {
  const text = legacyHookDecode(head);
  if (text.includes("\0")) return undefined;
  return cut ? text.slice(0, text.lastIndexOf("\n") + 1 || undefined) : text;
}

async function firstBytes(pieces: AsyncIterable<Buffer>, size: number): Promise<Buffer> {
  const read: Buffer[] = [];
  let length = 0;
  for await (const piece of pieces) {
    read.push(piece);
    length += piece.length;
    if (length >= size) break;
  }
  return Buffer.concat(read);
}
