import { isUtf8 } from "node:buffer";
import { decodersFor, encodingOf } from "../model/decode-text.ts";
import { InputError } from "../model/errors.ts";
import { countLineEnds, nextLineStart } from "./line-ends.ts";

const OTHER_FORMATS: [magic: RegExp, advice: string][] = [
  [/^504b0304/, "is a ZIP archive or a workbook such as .xlsx. Read a workbook with ctx.excelFile; unpack an archive"],
  [/^d0cf11e0/, "is an Office file such as .xls. Save it as .xlsx or CSV"],
  [/^50415231(15|00)/, "is a Parquet file. Read it with ctx.parquetFile"],
  [/^(42414d01|4352414d0[1-4])/, "is BAM or CRAM, which is binary. Turn it into SAM with samtools view"],
  [/^42434602/, "is BCF, which is binary. Turn it into VCF with bcftools view"],
  [/^6c1b0[01]/, "is PLINK's binary genotype file, not a table of text. Export it with plink --recode"],
  [
    /^(894844460d0a|4152524f573100|580a0000000[23]|5244583[23]0a)/,
    "is binary (HDF5, Arrow or R data). Save it as Parquet or CSV",
  ],
  [/^(425a683.314159|fd377a585a00|28b52ffd)/, "is compressed with bzip2, xz or zstd. Unpack it, or use gzip"],
  [/^(fffe0000|0000feff)/, "is in the UTF-32 encoding, which is not read. Save it as UTF-8"],
];

/** How far into a file a NUL is taken for a sign that it is not UTF-8 text. */
const HEAD_BYTES = 4096;

/** The encoding of a file that starts with `head`. It refuses what would else be misread without an error. */
export async function checkedEncoding(head: Buffer, label: string | undefined, path: string): Promise<string> {
  refuseOtherFormats(head, path);
  const encoding = await encodingOf(head, label);
  const nul = head.subarray(0, HEAD_BYTES).indexOf(0);
  // UTF-16 without a BOM often passes for UTF-8, and in either byte order.
  const isUnnamed = label === undefined || /^utf-?16$/i.test(label);
  if (nul === -1 || !isUnnamed || (await encodingOf(head)) !== "utf-8") return encoding;
  throw new InputError(
    `${path}, line ${countLineEnds(head.subarray(0, nul)) + 1}: the text has a NUL byte, as UTF-16 without a BOM has. ` +
      'Set the "encoding" option to "utf-16le" or "utf-16be", or to "utf-8" if the NUL belongs in the text.',
  );
}

export function refuseOtherFormats(head: Buffer, path: string): void {
  const magic = head.toString("hex", 0, 8);
  const [, advice] = OTHER_FORMATS.find(([pattern]) => pattern.test(magic)) ?? [];
  if (advice) throw new InputError(`${path} ${advice}.`);
}

/** Whether a byte below 128 always stands for its ASCII character, so that a file can be cut without decoding it. */
export function keepsAscii(encoding: string): boolean {
  return /^(utf-8|windows-|iso-8859-|koi8-|macintosh)/.test(encoding);
}

/**
 * Turns the pieces of a text into UTF-8; a call without a piece ends the text. Bytes that the encoding does not allow
 * come out as invalid UTF-8, so that the reader, who knows the line, reports every bad encoding in one place.
 */
export async function utf8Transcoder(encoding: string): Promise<(piece?: Buffer) => Buffer> {
  if (encoding === "utf-8") return (piece) => piece ?? Buffer.alloc(0);
  const [strict, lenient] = await decodersFor(encoding);
  return (piece) => {
    const options = { stream: piece !== undefined };
    const text = lenient.decode(piece, options);
    try {
      strict.decode(piece, options);
      return Buffer.from(text);
    } catch {
      return Buffer.concat([Buffer.from(text.slice(0, text.indexOf("\ufffd"))), Buffer.from([0xff, 0x0a])]);
    }
  };
}

export function withoutBom(utf8: Buffer): Buffer {
  return utf8[0] === 0xef && utf8[1] === 0xbb && utf8[2] === 0xbf ? utf8.subarray(3) : utf8;
}

/** The first line that is not UTF-8, and the number of lines before it. */
export function firstInvalidLine(bytes: Buffer): { index: number; bytes: Buffer } {
  for (let start = 0, index = 0; ; index++) {
    const end = nextLineStart(bytes, start);
    const line = bytes.subarray(start, end);
    if (end === bytes.length || !isUtf8(line)) return { index, bytes: line };
    start = end;
  }
}
