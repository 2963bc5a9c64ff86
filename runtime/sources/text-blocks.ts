import { isAscii, isUtf8 } from "node:buffer";
import { notValid } from "../model/decode-text.ts";
import { firstInvalidLine, utf8Transcoder, withoutBom } from "./encoding.ts";
import { fileBytes } from "./file-bytes.ts";
import { lineTooLong, MAX_RECORD_BYTES } from "./limits.ts";
import { CR, countLineEnds, skipLines, wholeLinesLength } from "./line-ends.ts";
import type { FileRange } from "./source.ts";

/** Whole lines with their line ends. Only a file's last line may lack one. */
export interface TextBlock {
  text: string;
  utf8: Buffer;
  firstLine: number;
}

export async function* textBlocks(range: FileRange): AsyncGenerator<TextBlock> {
  let line = range.firstLine;
  let unended: Buffer[] = [];
  let unendedBytes = 0;
  for await (const piece of utf8Pieces(range)) {
    const whole = wholeLinesLength(piece);
    if (whole > 0) {
      const block = await decodeBlock(Buffer.concat([...unended, piece.subarray(0, whole)]), line, range);
      line += countLineEnds(block.utf8);
      unended = [];
      unendedBytes = 0;
      yield block;
    }
    unended.push(piece.subarray(whole));
    unendedBytes += piece.length - whole;
    if (unendedBytes > MAX_RECORD_BYTES) throw lineTooLong(range.name, line);
  }
  const last = await decodeBlock(Buffer.concat(unended), line, range);
  if (last.text !== "") yield last;
}

export function splitLines({ text, utf8 }: TextBlock): string[] {
  const lines = text.split(utf8.includes(CR) ? /\r\n?|\n/ : "\n");
  if (lines.at(-1) === "") lines.pop();
  return lines;
}

/** The lines that are not blank, one at a time, which is quick enough for the head of a file. */
export async function* filledLines(range: FileRange): AsyncGenerator<{ text: string; line: number }> {
  for await (const block of textBlocks(range)) {
    if (block.text.trim() === "") continue;
    const lines = splitLines(block);
    for (let at = 0; at < lines.length; at++) {
      if (lines[at].trim() !== "") yield { text: lines[at], line: block.firstLine + at };
    }
  }
}

export async function* utf8Pieces(range: FileRange): AsyncGenerator<Buffer> {
  const transcode = await utf8Transcoder(range.storage.encoding);
  for await (const piece of fileBytes(range, range, range.storage.gzip)) yield transcode(piece);
  yield transcode();
}

export async function decodeBlock(bytes: Buffer, firstLine: number, range: FileRange): Promise<TextBlock> {
  const utf8 = firstLine === 1 ? withoutBom(bytes) : bytes;
  if (isAscii(utf8)) return { text: utf8.toString("latin1"), utf8, firstLine };
  if (isUtf8(utf8)) return { text: utf8.toString("utf8"), utf8, firstLine };
  const invalid = firstInvalidLine(utf8);
  const { encoding } = range.storage;
  const hint = encoding === "utf-8" ? await westernReading(invalid.bytes) : "";
  const advice = `Name the file's encoding with the "encoding" option.${hint}`;
  throw notValid(range.name, firstLine + invalid.index, encoding, advice);
}

/** The bytes cannot tell one single-byte encoding from another, but the user can tell from the letters. */
async function westernReading(line: Buffer): Promise<string> {
  const start = Math.max(0, line.findIndex((byte) => byte > 0x7f) - 30);
  const reading = (await utf8Transcoder("windows-1252"))(line.subarray(start, start + 60));
  return ` With { encoding: "windows-1252" }, which covers Latin-1, it reads ${JSON.stringify(String(reading).trim())}.`;
}

/** The block without the lines above this one. */
export function textFromLine(block: TextBlock, line: number): string {
  const above = line - block.firstLine;
  if (above <= 0) return block.text;
  return above > countLineEnds(block.utf8) ? "" : block.utf8.toString("utf8", skipLines(block.utf8, above));
}
