import { InputError } from "../model/errors.ts";
import { checkedEncoding } from "./encoding.ts";
import { fileBytes } from "./file-bytes.ts";
import type { Request } from "./format.ts";
import { FORMAT_NAMES, FORMATS, formatOfName, loadFormat } from "./known-formats.ts";
import type { FileRange, FormatName, NamedFile, Reader, Storage, Syntax, TableOptions } from "./source.ts";
import { textBlocks } from "./text-blocks.ts";

const BGZF_START = /^1f8b0804.{16}4243/;
/** The empty block with which bgzip ends a file. Each block is whole gzip, so nothing else shows that some are lost. */
const BGZF_END = "1f8b08040000000000ff0600424302001b0003000000000000000000";

/** Finds how a file is stored, its format and its layout. */
export async function openFile(
  file: NamedFile & { size: number },
  reader: Reader,
  request: Request,
): Promise<{ whole: FileRange; syntax: Syntax }> {
  const { path, name, size } = file;
  const stated = reader === "csv" || reader === "table" ? request.options.format : reader;
  const named = stated ?? (reader === "table" ? formatOfName(name) : undefined);
  const storage =
    named && FORMATS[named].kind === "binary"
      ? { gzip: false, encoding: "binary" }
      : await detectStorage(file, request.options.encoding);
  const whole = { path, name, start: 0, end: size, firstLine: 1, storage };
  const format =
    stated ?? (named && FORMATS[named].kind !== "delimited" ? named : await delimitedFormat(whole, request.options));
  return { whole, syntax: { format, layout: await (await loadFormat(format)).layout(whole, request) } };
}

async function delimitedFormat(file: FileRange, { delimiter, section }: TableOptions): Promise<FormatName> {
  let head = "";
  for await (const block of textBlocks(file)) {
    head = block.text.slice(0, 4096);
    break;
  }
  const format = FORMAT_NAMES.find((name) => FORMATS[name].start?.test(head)) ?? formatOfName(file.name);
  if (format === "sampleSheet" || section !== undefined) return "sampleSheet";
  const hasTabs = delimiter === undefined || delimiter === "\t" || delimiter === "whitespace";
  return format && FORMATS[format].kind === "delimited" && hasTabs ? format : "csv";
}

/** The first bytes decide, not the name: a browser often unpacks a download and keeps its `.gz`. */
async function detectStorage(file: NamedFile & { size: number }, label: string | undefined): Promise<Storage> {
  const head = { start: 0, end: Math.min(file.size, 4096) };
  const stored = await firstPiece(file, head, false);
  const gzip = stored[0] === 0x1f && stored[1] === 0x8b;
  if (BGZF_START.test(stored.toString("hex", 0, 14))) {
    const tail = await firstPiece(file, { start: Math.max(0, file.size - BGZF_END.length / 2), end: file.size }, false);
    if (tail.toString("hex") !== BGZF_END) {
      throw new InputError(
        `${file.name} is incomplete: it lacks the marker with which bgzip ends a file, so records may be lost. ` +
          "Copy or make it again. If you know that it is whole, unpack it with gunzip.",
      );
    }
  }
  const text = gzip ? await firstPiece(file, head, true) : stored;
  return { gzip, encoding: await checkedEncoding(text, label, file.name) };
}

async function firstPiece(file: NamedFile, range: { start: number; end: number }, gzip: boolean): Promise<Buffer> {
  for await (const piece of fileBytes(file, range, gzip)) return piece;
  return Buffer.alloc(0);
}
