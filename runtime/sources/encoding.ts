import { isUtf8 } from "node:buffer";
import { InputError } from "../model/errors.ts";
import { nextLineStart } from "./line-ends.ts";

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

/** The encoding of a text that starts with `head`. A BOM outranks the label, as it does in a browser. */
export function detectEncoding(head: Buffer, label: string | undefined, path: string): string {
  const magic = head.toString("hex", 0, 8);
  const [, advice] = OTHER_FORMATS.find(([pattern]) => pattern.test(magic)) ?? [];
  if (advice) throw new InputError(`${path} ${advice}.`);
  const stated = label === undefined ? undefined : canonicalEncoding(label);
  if (magic.startsWith("efbbbf")) return "utf-8";
  if (magic.startsWith("fffe")) return "utf-16le";
  if (magic.startsWith("feff")) return "utf-16be";
  if (label?.toLowerCase() === "utf-16") return utf16WithoutBom(head) ?? "utf-16le";
  return stated ?? utf16WithoutBom(head) ?? "utf-8";
}

/** Whether a byte below 128 always stands for its ASCII character, so that a file can be cut without decoding it. */
export function keepsAscii(encoding: string): boolean {
  return /^(utf-8|windows-|iso-8859-|koi8-|macintosh)/.test(encoding);
}

/**
 * Turns the pieces of a text into UTF-8; a call without a piece ends the text. Bytes that the encoding does not allow
 * come out as invalid UTF-8, so that the reader, who knows the line, reports every bad encoding in one place.
 */
export function utf8Transcoder(encoding: string): (piece?: Buffer) => Buffer {
  if (encoding === "utf-8") return (piece) => piece ?? Buffer.alloc(0);
  const strict = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
  const lenient = new TextDecoder(encoding, { ignoreBOM: true });
  return (piece) => {
    // Without `stream`, Node 20 reads the bytes 0x80 to 0x9F of windows-1252 as control characters.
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

function canonicalEncoding(label: string): string {
  try {
    return new TextDecoder(label.replace(/^latin-1$/i, "latin1").replace(/^(utf-?16)-?([lb]e)$/i, "utf-16$2")).encoding;
  } catch {
    throw new InputError(
      `The encoding ${JSON.stringify(label)} is not known. Use a name such as "utf-8", "windows-1252" or "utf-16le".`,
    );
  }
}

/** In UTF-16, each ASCII character has a zero byte, always on the same side. Other text has next to none. */
function utf16WithoutBom(head: Buffer): string | undefined {
  if (!head.includes(0)) return undefined;
  const units = Math.min(head.length >> 1, 2048);
  let little = 0;
  let big = 0;
  for (let at = 0; at < units * 2; at += 2) {
    if (head[at] !== 0 && head[at + 1] === 0) little++;
    if (head[at] === 0 && head[at + 1] !== 0) big++;
  }
  if (Math.max(little, big) <= Math.min(little, big) * 8) return undefined;
  const encoding = little > big ? "utf-16le" : "utf-16be";
  if (Math.max(little, big) * 2 > units) return encoding;
  // Few zeros mean another alphabet, or else 8-bit text with a stray NUL. In UTF-16 a line feed has a zero beside it,
  // and the other alphabets give control bytes or invalid UTF-8.
  const feed = head.indexOf(0x0a);
  const hasBareFeed = feed !== -1 && head[feed ^ 1] !== 0;
  const isUtf8Text = isUtf8(head) && !head.some((byte) => byte > 0 && byte < 7);
  return hasBareFeed || isUtf8Text ? undefined : encoding;
}
