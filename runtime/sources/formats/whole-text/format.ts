import type { Format } from "../../format.ts";
import { fileTooLarge, MAX_WHOLE_FILE_BYTES } from "../../limits.ts";
import { decodeBlock, utf8Pieces } from "../../text-blocks.ts";

/** The layout holds the path, because the record does. */
export const format: Format<{ path: string }> = {
  async layout({ name, end }) {
    if (end > MAX_WHOLE_FILE_BYTES) throw fileTooLarge(name);
    return { path: name };
  },
  async *records(range, { path }) {
    const pieces: Buffer[] = [];
    let size = 0;
    for await (const piece of utf8Pieces(range)) {
      size += piece.length;
      if (size > MAX_WHOLE_FILE_BYTES) throw fileTooLarge(path);
      pieces.push(piece);
    }
    const { text } = await decodeBlock(Buffer.concat(pieces), 1, range);
    yield { values: [[path, text]], lines: 1 };
  },
};
