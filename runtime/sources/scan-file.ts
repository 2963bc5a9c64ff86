import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { objectHash } from "../versions/content-id.ts";
import { endsInQuotedCell } from "./csv-tokenizer.ts";
import { withoutBom } from "./encoding.ts";
import { fileChanged, unreadable } from "./file-bytes.ts";
import { lineTooLong, MAX_RECORD_BYTES, MEGABYTE } from "./limits.ts";
import { countLineEnds, nextLineStart, skipLines, wholeLinesLength } from "./line-ends.ts";
import type { CsvLayout } from "./source.ts";

/** Small enough to stay in the processor's cache from the read to the hash and the count of lines. */
const READ_BYTES = MEGABYTE / 2;

/** The start of a record. */
export interface Cut {
  offset: number;
  line: number;
}

/** One pass over a file gives its content id, and the first start of a record at or past each of the rising `targets`. */
export async function scanFile(
  path: string,
  targets: number[],
  layout: CsvLayout | undefined,
): Promise<{ size: number; contentId: string; cuts: Cut[] }> {
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    const { size } = fstatSync(file);
    const hash = objectHash("blob", size);
    const cutter = new Cutter(targets, layout);
    let buffer = Buffer.allocUnsafe(Math.min(size, READ_BYTES));
    for (let position = 0, reads = 1; position < size; reads++) {
      const wanted = Math.min(buffer.length, size - position);
      if (readSync(file, buffer, 0, wanted, position) !== wanted) throw fileChanged(path);
      let block = buffer.subarray(0, wanted);
      if (!cutter.isDone) {
        // The unended last line is read again with the next block.
        if (position + wanted < size) block = block.subarray(0, wholeLinesLength(block));
        if (block.length > 0) cutter.pass(block, position);
        else if (buffer.length > MAX_RECORD_BYTES) throw lineTooLong(path, cutter.line);
        else buffer = Buffer.allocUnsafe(Math.min(buffer.length * 4, MAX_RECORD_BYTES + 2));
      }
      hash.update(block);
      position += block.length;
      // Signals and the messages of starting workers are served meanwhile.
      if (reads % 16 === 0) await setImmediate();
    }
    return { size, contentId: hash.digest("hex"), cuts: cutter.cuts.filter((cut) => cut.offset < size) };
  } catch (error) {
    throw unreadable(path, error);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** Follows the lines, and a CSV file's quotes, as far as the last target. */
class Cutter {
  readonly cuts: Cut[] = [];
  line = 1;
  readonly #targets: number[];
  readonly #layout: CsvLayout | undefined;
  #next = 0;
  #quoted = false;

  constructor(targets: number[], layout: CsvLayout | undefined) {
    this.#targets = targets;
    this.#layout = layout;
  }

  get isDone(): boolean {
    return this.#next === this.#targets.length;
  }

  /** `block` holds whole lines, and stands at `position` in the file. */
  pass(block: Buffer, position: number): void {
    const layout = this.#layout;
    let at = layout ? skipLines(block, layout.dataLine - this.line) : 0;
    this.line += countLineEnds(block.subarray(0, at));
    while (at < block.length && !this.isDone) {
      const end = nextLineStart(block, Math.max(at, this.#targets[this.#next] - position - 1));
      const lines = block.subarray(at, end);
      if (layout) this.#quoted = endsInQuotedCell(this.line === 1 ? withoutBom(lines) : lines, layout, this.#quoted);
      this.line += countLineEnds(lines);
      at = end;
      const offset = position + end;
      if (this.#quoted || offset < this.#targets[this.#next]) continue;
      this.cuts.push({ offset, line: this.line });
      while (!this.isDone && this.#targets[this.#next] <= offset) this.#next++;
    }
  }
}
