import { InputError } from "../../../model/errors.ts";
import { MAX_COLUMNS, MAX_RECORD_BYTES, MEGABYTE } from "../../limits.ts";
import { CR, LF, nextLineStart } from "../../line-ends.ts";

// No library serves here. csv-parse alone tells where a record starts, and takes over ten times as long; Papa Parse
// takes six times as long; udsv joins a short row to the next; d3-dsv and udsv accept a quote that is never closed.
//
// The grammar: a quote opens a cell only when nothing but spaces stands between it and the cell's start. Any other
// quote outside a quoted cell is text. Inside one, two quotes stand for one, and a single quote closes it.
// `CsvTokenizer` and `endsInQuotedCell` must agree on this, or a file would be cut inside a record.

const SPACE = 0x20;
const TAB = 0x09;
const BACKSLASH = 0x5c;
/** In place of a delimiter's code: any run of spaces and tabs. */
const BLANKS = -1;

export interface CsvDialect {
  /** One character, or `whitespace`. */
  delimiter: string;
  quote: string | false;
  /** Whether a quote after a backslash is text too, inside a quoted cell. */
  escape: boolean;
  trim: boolean;
  /** A line that starts with one of these, outside a quoted cell, is passed over. */
  comments: string[];
  /** A line that starts with one of these, outside a quoted cell, ends the table. */
  ends: string[];
}

/** `cells` is reused for the next row. */
type RowHandler = (cells: string[], line: number, hasQuotes: boolean) => void;

/** Reads rows from blocks of whole lines. An empty line is no row. */
export class CsvTokenizer {
  /** The line on which the next block starts, but for the lines of a quoted cell that is still open. */
  line: number;
  hasEnded = false;
  readonly #dialect: CsvDialect;
  readonly #path: string;
  readonly #onRow: RowHandler;
  readonly #cells: string[] = [];
  /** A row whose quoted cell runs past the end of a block. */
  #open: { line: number; cells: number; cell: string; length: number } | undefined;

  constructor(dialect: CsvDialect, path: string, firstLine: number, onRow: RowHandler) {
    this.line = firstLine;
    this.#dialect = dialect;
    this.#path = path;
    this.#onRow = onRow;
  }

  write(text: string): void {
    if (this.hasEnded) return;
    const { delimiter, quote, trim, comments, ends } = this.#dialect;
    const marks = [...ends, ...comments];
    const isSpaced = delimiter === "whitespace";
    const cells = this.#cells;
    let at = this.#open ? this.#readQuotedRow(text, 0) : 0;
    // Where each of these is next found. A search is repeated only when its result has been passed.
    let nextQuote = quote === false ? text.length : -1;
    let nextDelimiter = -1;
    let nextFeed = -1;
    let nextReturn = -1;
    while (at < text.length) {
      const first = text.charCodeAt(at);
      if (first === LF || first === CR) {
        at = this.#skipEmptyLines(text, at);
        continue;
      }
      if (nextFeed < at) nextFeed = find(text, "\n", at);
      if (nextReturn < at) nextReturn = find(text, "\r", at);
      if (nextQuote < at && quote !== false) nextQuote = find(text, quote, at);
      const end = Math.min(nextFeed, nextReturn);
      const mark = marks.length === 0 ? -1 : markAt(text, at, marks);
      if (mark !== -1) {
        this.hasEnded = mark < ends.length;
        if (this.hasEnded) return;
        at = end + (nextReturn === end && nextFeed === end + 1 ? 2 : 1);
        this.line++;
        continue;
      }
      if (nextQuote < end || isSpaced) {
        at = this.#readQuotedRow(text, at);
        continue;
      }
      let count = 0;
      while (at <= end) {
        if (nextDelimiter < at) nextDelimiter = find(text, delimiter, at);
        const cellEnd = Math.min(nextDelimiter, end);
        const cell = text.slice(at, cellEnd);
        if (count === MAX_COLUMNS) throw this.#tooWide(this.line);
        cells[count++] = trim ? cell.trim() : cell;
        at = cellEnd + 1;
      }
      if (nextFeed === end + 1) at++;
      if (cells.length !== count) cells.length = count;
      this.#onRow(cells, this.line++, false);
    }
  }

  end(): void {
    if (this.#open) throw this.#badQuote(this.#open.line, "a quoted cell is never closed");
  }

  #skipEmptyLines(text: string, from: number): number {
    let at = from;
    for (let code = text.charCodeAt(at); code === LF || code === CR; code = text.charCodeAt(++at)) {
      if (code === LF || text.charCodeAt(at + 1) !== LF) this.line++;
    }
    return at;
  }

  /** Reads or resumes one row that has quotes or runs of blanks, and returns the offset after it. */
  #readQuotedRow(text: string, start: number): number {
    const quote = this.#dialect.quote || "";
    const quoteCode = quote.charCodeAt(0);
    const delimiter = delimiterCode(this.#dialect);
    const cells = this.#cells;
    const { line = this.line, length = 0 } = this.#open ?? {};
    let count = this.#open?.cells ?? 0;
    let cell = this.#open?.cell;
    let hasQuotes = this.#open !== undefined;
    this.#open = undefined;
    for (let at = start; ; at++, cell = undefined) {
      if (cell === undefined) {
        const first = skipSpaces(text, at, delimiter);
        if (text.charCodeAt(first) === quoteCode) {
          cell = "";
          at = first + 1;
          hasQuotes = true;
        } else if (delimiter === BLANKS) at = first;
      }
      if (cell === undefined) {
        const from = at;
        while (!endsCell(text, at, delimiter)) at++;
        cell = this.#dialect.trim ? text.slice(from, at).trim() : text.slice(from, at);
      } else {
        const close = this.#findClosingQuote(text, at, quote);
        const raw = text.slice(at, close);
        cell += raw.includes(quote) ? unescaped(raw, quote, this.#dialect.escape) : raw;
        if (close === text.length) {
          this.#open = { line, cells: count, cell, length: length + close - start };
          if (this.#open.length <= MAX_RECORD_BYTES) return close;
          throw this.#badQuote(line, `a quoted cell is not closed within ${MAX_RECORD_BYTES / MEGABYTE} MB, the limit`);
        }
        this.line += lineEndsIn(cell);
        at = delimiter === BLANKS ? close + 1 : skipSpaces(text, close + 1, delimiter);
        if (!endsCell(text, at, delimiter)) {
          throw this.#badQuote(line, `text follows the closing quote of cell ${count + 1}`);
        }
      }
      if (count === MAX_COLUMNS) throw this.#tooWide(line);
      cells[count++] = cell;
      if (delimiter === BLANKS) at = skipSpaces(text, at, delimiter);
      if (delimiter === BLANKS && !endsCell(text, at, delimiter)) at--;
      else if (text.charCodeAt(at) !== delimiter) {
        if (cells.length !== count) cells.length = count;
        this.line++;
        this.#onRow(cells, line, hasQuotes || delimiter !== BLANKS);
        return at + (text.charCodeAt(at) === CR && text.charCodeAt(at + 1) === LF ? 2 : 1);
      }
    }
  }

  #findClosingQuote(text: string, from: number, quote: string): number {
    for (let at = text.indexOf(quote, from); at !== -1; at = text.indexOf(quote, at + 1)) {
      if (this.#dialect.escape && text.charCodeAt(at - 1) === BACKSLASH) continue;
      if (text[at + 1] !== quote) return at;
      at++;
    }
    return text.length;
  }

  #tooWide(line: number): InputError {
    return new InputError(
      `${this.#path}, line ${line}: the row has more than ${MAX_COLUMNS} cells, the limit. Read it with ctx.textFile.`,
    );
  }

  #badQuote(line: number, problem: string): InputError {
    return new InputError(
      `${this.#path}, line ${line}: ${problem}. Write a quote inside a quoted cell twice, ` +
        'or set { quote: false } if quotes in this file are ordinary text. For \\" inside a cell, set { escape: "\\\\" }.',
    );
  }
}

/** Whether whole lines end inside a quoted cell, given whether they start in one. It finds where a file can be cut. */
export function endsInQuotedCell(lines: Buffer, dialect: CsvDialect, startsQuoted: boolean): boolean {
  if (dialect.quote === false) return false;
  if (dialect.comments.length === 0) return followQuotes(lines, dialect, startsQuoted);
  const comments = dialect.comments.map((start) => Buffer.from(start));
  let quoted = startsQuoted;
  for (let at = 0; at < lines.length; ) {
    const line = lines.subarray(at, nextLineStart(lines, at));
    const isComment: boolean = !quoted && comments.some((start) => start.equals(line.subarray(0, start.length)));
    if (!isComment) quoted = followQuotes(line, dialect, quoted);
    at += line.length;
  }
  return quoted;
}

function followQuotes(lines: Buffer, dialect: CsvDialect, startsQuoted: boolean): boolean {
  const quote = (dialect.quote || "").charCodeAt(0);
  const delimiter = delimiterCode(dialect);
  let quoted = startsQuoted;
  for (let at = findByte(lines, quote, 0); at !== -1; at = findByte(lines, quote, at + 1)) {
    if (!quoted) {
      let before = at - 1;
      while (lines[before] === SPACE && delimiter !== SPACE && delimiter !== BLANKS) before--;
      quoted = before < 0 || partsCells(lines[before], delimiter);
    } else if (dialect.escape && lines[at - 1] === BACKSLASH) {
      quoted = true;
    } else if (lines[at + 1] === quote) {
      at++;
    } else {
      quoted = false;
    }
  }
  return quoted;
}

/** Where quotes are dense, a short loop finds the next one sooner than a call of `indexOf` returns. */
function findByte(bytes: Buffer, byte: number, from: number): number {
  const near = Math.min(from + 24, bytes.length);
  for (let at = from; at < near; at++) if (bytes[at] === byte) return at;
  return bytes.indexOf(byte, near);
}

function lineEndsIn(text: string): number {
  let count = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === LF || (code === CR && text.charCodeAt(at + 1) !== LF)) count++;
  }
  return count;
}

function find(text: string, character: string, from: number): number {
  const at = text.indexOf(character, from);
  return at === -1 ? text.length : at;
}

function skipSpaces(text: string, from: number, delimiter: number): number {
  let at = from;
  while (text.charCodeAt(at) === SPACE ? delimiter !== SPACE : delimiter === BLANKS && text.charCodeAt(at) === TAB)
    at++;
  return at;
}

function endsCell(text: string, at: number, delimiter: number): boolean {
  return at >= text.length || partsCells(text.charCodeAt(at), delimiter);
}

function partsCells(code: number, delimiter: number): boolean {
  return code === delimiter || code === LF || code === CR || (delimiter === BLANKS && (code === SPACE || code === TAB));
}

function delimiterCode({ delimiter }: CsvDialect): number {
  return delimiter === "whitespace" ? BLANKS : delimiter.charCodeAt(0);
}

function markAt(text: string, at: number, marks: string[]): number {
  return marks.findIndex((mark) => text.startsWith(mark, at));
}

function unescaped(raw: string, quote: string, escapes: boolean): string {
  if (!escapes) return raw.split(quote + quote).join(quote);
  return raw
    .split(`\\${quote}`)
    .map((part) => unescaped(part, quote, false))
    .join(quote);
}

export function isBlankRow(cells: string[]): boolean {
  for (const cell of cells) if (cell.charCodeAt(0) > 0x20 || cell.trim() !== "") return false;
  return true;
}
