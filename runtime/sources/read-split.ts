import { InputError } from "../model/errors.ts";
import { contentIdOfFile } from "../versions/content-id.ts";
import { csvRecords } from "./csv-records.ts";
import { parseExactJson } from "./exact-json.ts";
import { fileChanged, fileStamp, settledFileStamp } from "./file-bytes.ts";
import { fileTooLarge, MAX_WHOLE_FILE_BYTES } from "./limits.ts";
import { CR, LF } from "./line-ends.ts";
import type { SourceBatch, Split } from "./source.ts";
import { decodeBlock, type TextBlock, textBlocks, utf8Pieces } from "./text-blocks.ts";

/** What this process has hashed again, so that it does that once for a file and not once for each split. */
const rehashed = new Map<string, { stamp: string; contentId: string }>();

export async function* readSplit(split: Split): AsyncIterable<SourceBatch> {
  await checkUnchanged(split);
  try {
    yield* readRecords(split);
  } finally {
    // Also after a bad record, which a change would explain, and when the caller stops early.
    await checkUnchanged(split);
  }
}

/** A file that was only touched, linked or copied to another machine has a new stamp and the same bytes. */
async function checkUnchanged({ path, stamp, contentId }: Split): Promise<void> {
  const current = fileStamp(path);
  if (current === stamp) return;
  if (rehashed.get(path)?.stamp !== current) {
    rehashed.set(path, { stamp: await settledFileStamp(path), contentId: (await contentIdOfFile(path)).contentId });
  }
  if (rehashed.get(path)?.contentId !== contentId) throw fileChanged(path);
}

function readRecords(split: Split): AsyncIterable<SourceBatch> {
  switch (split.syntax.format) {
    case "text":
      return textRecords(split);
    case "jsonLines":
      return jsonRecords(split);
    case "wholeText":
      return wholeTextRecord(split);
    case "csv":
      return csvRecords(split, split.syntax.layout);
  }
}

async function* textRecords(split: Split): AsyncGenerator<SourceBatch> {
  for await (const block of textBlocks(split)) {
    const batch = { values: splitLines(block), lines: block.firstLine };
    const { utf8 } = block;
    yield utf8.at(-1) === LF && !utf8.includes(CR) ? { ...batch, utf8 } : batch;
  }
}

async function* jsonRecords(split: Split): AsyncGenerator<SourceBatch> {
  for await (const block of textBlocks(split)) {
    const values: unknown[] = [];
    const lines: number[] = [];
    let line = block.firstLine;
    for (const text of splitLines(block)) {
      // Files that were joined end to end keep their BOMs, which `trim` drops along with the blanks.
      const json = text.trim();
      if (json !== "") {
        values.push(parseJsonLine(json, split.path, line));
        lines.push(line);
      }
      line++;
    }
    if (values.length === 0) continue;
    yield { values, lines: line - block.firstLine === values.length ? block.firstLine : Uint32Array.from(lines) };
  }
}

async function* wholeTextRecord(split: Split): AsyncGenerator<SourceBatch> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of utf8Pieces(split)) {
    size += piece.length;
    if (size > MAX_WHOLE_FILE_BYTES) throw fileTooLarge(split.path);
    pieces.push(piece);
  }
  yield { values: [[split.path, decodeBlock(Buffer.concat(pieces), 1, split).text]], lines: 1 };
}

function splitLines({ text, utf8 }: TextBlock): string[] {
  const lines = text.split(utf8.includes(CR) ? /\r\n?|\n/ : "\n");
  if (lines.at(-1) === "") lines.pop();
  return lines;
}

function parseJsonLine(json: string, path: string, line: number): unknown {
  try {
    return parseExactJson(json);
  } catch (error) {
    throw new InputError(
      `${path}, line ${line}: the line is not valid JSON (${error instanceof Error ? error.message : error}). ` +
        "Each line must hold one whole JSON value; read any other JSON file with ctx.wholeTextFiles.",
    );
  }
}
