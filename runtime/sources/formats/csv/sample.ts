import type { FileRange, TableOptions } from "../../source.ts";
import { filledLines, textBlocks, textFromLine } from "../../text-blocks.ts";
import { type CsvDialect, CsvTokenizer, isBlankRow } from "./tokenizer.ts";

const DELIMITERS = [",", ";", "\t", "|", "whitespace"];
const SAMPLE_ROWS = 200;
/** Past this many characters, two rows are sample enough. */
const SAMPLE_LENGTH = 4_000_000;
/** A header and its units may be written as the last lines of a block of comments. */
const KEPT_COMMENTS = 2;

/** A row that is not blank. */
export interface Row {
  cells: string[];
  line: number;
  /** The line after its last. */
  nextLine: number;
  hasQuotes: boolean;
}

/** The first rows that are not blank, as one delimiter divides them. */
export interface Sample {
  dialect: CsvDialect;
  rows: Row[];
  /** What ended the sample early. */
  error?: unknown;
}

/** A sample for each delimiter that the file may have. */
export async function readSamples(file: FileRange, options: TableOptions, ends: string[]): Promise<Sample[]> {
  let readers: SampleReader[] = [];
  const findsHeader = options.skipLines === undefined && (options.header ?? true) === true;
  let firstLine = findsHeader ? await lineAfterComments(file) : (options.skipLines ?? 0) + 1;
  let sampledLength = 0;
  const common = {
    quote: options.quote ?? '"',
    escape: options.escape === "\\",
    trim: false,
    comments: options.comment === undefined ? [] : [options.comment],
    ends,
  };
  for await (const block of textBlocks(file)) {
    if (readers.length === 0) {
      const [, stated] = /^"?sep=([\t -~])"?[,;\t]*(?:[\r\n]|$)/i.exec(block.text) ?? [];
      if (stated) firstLine = Math.max(firstLine, 2);
      const known = options.delimiter ?? stated;
      readers = (known ? [known] : DELIMITERS).map((delimiter) =>
        sampleReader({ ...common, delimiter }, file.name, firstLine),
      );
    }
    const text = textFromLine(block, firstLine);
    sampledLength += text.length;
    const wanted = sampledLength > SAMPLE_LENGTH ? 2 : SAMPLE_ROWS;
    const samples = readers.map((read) => read(text, wanted));
    if (samples.every((sample) => sample.error || sample.rows.length >= wanted)) return samples;
  }
  return readers.map((read) => read());
}

/** Whether a line, or its first cell, can only be a comment. `#CHROM` and `#ff0000` can be more. */
function isRemark(text: string): boolean {
  return /^#([#!\s]|$)/.test(text);
}

/** The line after `count` rows from `line` on. A row of empty cells counts, as a row of units may be one. */
export async function lineAfterRows(
  file: FileRange,
  dialect: CsvDialect,
  line: number,
  count: number,
): Promise<number> {
  if (count === 0) return line;
  let left = count;
  let after = Number.MAX_SAFE_INTEGER;
  const tokenizer = new CsvTokenizer(dialect, file.name, line, (cells) => {
    if ((cells.length > 1 || !isBlankRow(cells)) && --left === 0) after = tokenizer.line;
  });
  for await (const block of textBlocks(file)) {
    tokenizer.write(textFromLine(block, line));
    if (left <= 0) break;
  }
  return after;
}

/** So a block of comments of any length does not fill the sample. In a table of one column, `#ff0000` is a value. */
async function lineAfterComments(file: FileRange): Promise<number> {
  const comments: number[] = [];
  let ifOneColumn: number | undefined;
  for await (const { text, line } of filledLines(file)) {
    if (!isRemark(text)) {
      if (/[,;\t|]|^[^#].* /.test(text)) return comments[0] ?? line;
      ifOneColumn ??= comments[0] ?? 1;
      if (!text.startsWith("#")) break;
    }
    if (comments.push(line) > KEPT_COMMENTS) comments.shift();
  }
  return ifOneColumn ?? comments[0] ?? 1;
}

/** Takes the next text, or nothing at the end of the file. It reads no further once it has the rows that are wanted. */
type SampleReader = (text?: string, wanted?: number) => Sample;

function sampleReader(dialect: CsvDialect, name: string, firstLine: number): SampleReader {
  const sample: Sample = { dialect, rows: [] };
  const tokenizer = new CsvTokenizer(dialect, name, firstLine, (cells, line, hasQuotes) => {
    if (sample.rows.length === SAMPLE_ROWS || isBlankRow(cells)) return;
    sample.rows.push({ cells: [...cells], line, nextLine: tokenizer.line, hasQuotes });
  });
  let isFull = false;
  return (text, wanted = SAMPLE_ROWS) => {
    isFull ||= sample.rows.length >= wanted;
    if (sample.error || isFull) return sample;
    try {
      if (text === undefined) tokenizer.end();
      else tokenizer.write(text);
    } catch (error) {
      if (sample.rows.length < SAMPLE_ROWS) sample.error = error;
    }
    return sample;
  };
}

/** The rows below the comments at the top, if there are any such rows. */
export function belowComments(rows: Row[]): Row[] {
  const top = rows.findIndex(
    (row) =>
      !isRemark(row.cells[0]) ||
      (row.cells[0] === "#" && row === rows[0] && row.cells.length === rows[1]?.cells.length),
  );
  return rows.slice(Math.max(0, top));
}

/** Of values that are equally common, the last to get there. */
export function commonest(values: number[]): { value: number; count: number } {
  const counts = new Map<number, number>();
  let best = { value: 0, count: 0 };
  for (const value of values) {
    const count = (counts.get(value) ?? 0) + 1;
    counts.set(value, count);
    if (count >= best.count) best = { value, count };
  }
  return best;
}
