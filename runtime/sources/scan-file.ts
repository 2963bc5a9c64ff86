import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { objectHash } from "../versions/content-id.ts";
import { keepsAscii, withoutBom } from "./encoding.ts";
import { fileChanged, unreadable } from "./file-bytes.ts";
import { lineTooLong, MAX_RECORD_BYTES, MEGABYTE } from "./limits.ts";
import { CR, countLineEnds, LF, nextLineStart, skipLines, wholeLinesLength } from "./line-ends.ts";
import type { FileRange } from "./source.ts";

/** Small enough to stay in the processor's cache from the read to the hash and the count of lines. */
const READ_BYTES = MEGABYTE / 2;

/** The start of a record. */
export interface Cut {
  offset: number;
  line: number;
}

export interface Scan {
  size: number;
  contentId: string;
  cuts: Cut[];
}

/** Where the records of a text are, if they are not just its lines. */
export interface RecordRules {
  firstLine: number;
  /** A line that starts with one of these may end the records, so there is no cut past it. */
  ends: string[];
  /** Whether whole lines end inside a record, given whether they start in one. */
  endsInRecord(lines: Buffer, startsInRecord: boolean): boolean;
}

/** Finds the first start of a record at or past each of the rising `targets`, if the text can be cut undecoded. */
export function scanLines({ path, storage }: FileRange, targets: number[], rules?: RecordRules): Promise<Scan> {
  return scanFile(path, new Cutter(!storage.gzip && keepsAscii(storage.encoding) ? targets : [], rules));
}

/** One pass over a file gives its content id and the cuts. */
export async function scanFile(path: string, cutter = new Cutter([], undefined)): Promise<Scan> {
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    const { size } = fstatSync(file);
    const hash = objectHash("blob", size);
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

/** Follows the lines, and the records that span them, as far as the last target. */
class Cutter {
  readonly cuts: Cut[] = [];
  line = 1;
  readonly #targets: number[];
  readonly #rules: RecordRules | undefined;
  #next = 0;
  #inRecord = false;

  constructor(targets: number[], rules: RecordRules | undefined) {
    this.#targets = targets;
    this.#rules = rules;
  }

  get isDone(): boolean {
    return this.#next === this.#targets.length;
  }

  /** `block` holds whole lines, and stands at `position` in the file. */
  pass(block: Buffer, position: number): void {
    const rules = this.#rules;
    let at = rules ? skipLines(block, rules.firstLine - this.line) : 0;
    this.line += countLineEnds(block.subarray(0, at));
    while (at < block.length && !this.isDone) {
      const end = nextLineStart(block, Math.max(at, this.#targets[this.#next] - position - 1));
      const lines = block.subarray(at, end);
      if (rules?.ends.some((start) => hasLineWith(lines, start))) {
        this.#next = this.#targets.length;
        return;
      }
      if (rules) this.#inRecord = rules.endsInRecord(this.line === 1 ? withoutBom(lines) : lines, this.#inRecord);
      this.line += countLineEnds(lines);
      at = end;
      const offset = position + end;
      if (this.#inRecord || offset < this.#targets[this.#next]) continue;
      this.cuts.push({ offset, line: this.line });
      while (!this.isDone && this.#targets[this.#next] <= offset) this.#next++;
    }
  }
}

function hasLineWith(lines: Buffer, start: string): boolean {
  for (let at = lines.indexOf(start); at !== -1; at = lines.indexOf(start, at + 1)) {
    if (at === 0 || lines[at - 1] === LF || lines[at - 1] === CR) return true;
  }
  return false;
}
