import { InputError } from "../model/errors.ts";
import { columnKeys, namesFields } from "./csv-columns.ts";
import { isBlankRow, listNames, textFromLine } from "./csv-records.ts";
import { CsvTokenizer } from "./csv-tokenizer.ts";
import { MAX_COLUMNS } from "./limits.ts";
import type { CsvDialect, CsvLayout, CsvOptions, DecimalMark, SchemaField } from "./source.ts";
import { type TextRange, textBlocks } from "./text-blocks.ts";

const DELIMITERS = [",", ";", "\t", "|"];
const SAMPLE_ROWS = 200;
/** Past this many characters, two rows are sample enough. */
const SAMPLE_LENGTH = 4_000_000;

interface Row {
  cells: string[];
  line: number;
  /** The line after its last. */
  nextLine: number;
}

/** The first rows that are not blank, as one delimiter divides them. */
interface Sample {
  dialect: CsvDialect;
  rows: Row[];
  /** What ended the sample early. */
  error?: unknown;
}

/** Finds the delimiter, the header and the columns from the start of a file. */
export async function detectCsvLayout(file: TextRange, options: CsvOptions, fields: SchemaField[]): Promise<CsvLayout> {
  const { dialect, rows, error } = chooseSample(await readSamples(file, options), fields, file.path);
  if (error && rows.length === 0) throw error;
  const hasHeader = options.header === undefined || options.header === true;
  const top = hasHeader && options.skipLines === undefined ? findHeader(rows, fields, file.path) : 0;
  const first = rows[top];
  const settings = { ...dialect, fillShortRows: options.fillShortRows ?? false };
  if (!first) return { ...settings, dataLine: Number.MAX_SAFE_INTEGER, columns: [], maxCells: 0, decimal: "." };

  const place = `${file.path}, line ${first.line}`;
  if (first.cells.length > MAX_COLUMNS) {
    throw new InputError(`${place}: the table has more than ${MAX_COLUMNS} columns, the limit. Use ctx.textFile.`);
  }
  const data = rows.slice(hasHeader ? top + 1 : top);
  const given = Array.isArray(options.header) ? options.header : first.cells.map(() => "");
  const headers = hasHeader ? withoutUnusedColumns(first.cells, data) : given;
  const isSpaced = first.cells.length > 1 && first.cells.slice(1).every((cell) => cell.startsWith(" "));
  return {
    ...settings,
    trim: options.trim ?? (hasHeader && isSpaced),
    dataLine: hasHeader ? first.nextLine : first.line,
    columns: columnKeys(headers, fields, place),
    maxCells: Math.max(first.cells.length, commonest(data.map((row) => row.cells.length)).value),
    decimal: options.decimal ?? decimalMark(dialect.delimiter, data),
  };
}

async function readSamples(file: TextRange, options: CsvOptions): Promise<Sample[]> {
  let readers: SampleReader[] = [];
  let firstLine = (options.skipLines ?? 0) + 1;
  let sampledLength = 0;
  for await (const block of textBlocks(file)) {
    if (readers.length === 0) {
      const [, stated] = /^"?sep=([\t -~])"?[,;\t]*(?:[\r\n]|$)/i.exec(block.text) ?? [];
      if (stated) firstLine = Math.max(firstLine, 2);
      const known = options.delimiter ?? stated;
      readers = (known ? [known] : DELIMITERS).map((delimiter) =>
        sampleReader({ delimiter, quote: options.quote ?? '"', trim: false }, file.path, firstLine),
      );
    }
    const text = textFromLine(block, firstLine);
    sampledLength += text.length;
    const wanted = sampledLength > SAMPLE_LENGTH ? 2 : SAMPLE_ROWS;
    const samples = readers.map((read) => read(text));
    if (samples.every((sample) => sample.error || sample.rows.length >= wanted)) return samples;
  }
  return readers.map((read) => read());
}

/** Takes the next text, or nothing at the end of the file. */
type SampleReader = (text?: string) => Sample;

function sampleReader(dialect: CsvDialect, path: string, firstLine: number): SampleReader {
  const sample: Sample = { dialect, rows: [] };
  const tokenizer = new CsvTokenizer(dialect, path, firstLine, (cells, line) => {
    if (sample.rows.length === SAMPLE_ROWS || isBlankRow(cells)) return;
    sample.rows.push({ cells: [...cells], line, nextLine: tokenizer.line });
  });
  return (text) => {
    if (sample.error || sample.rows.length === SAMPLE_ROWS) return sample;
    try {
      if (text === undefined) tokenizer.end();
      else tokenizer.write(text);
    } catch (error) {
      if (sample.rows.length < SAMPLE_ROWS) sample.error = error;
    }
    return sample;
  };
}

/** The right delimiter gives most rows the same number of cells. A table of one column has none. */
function chooseSample(samples: Sample[], fields: SchemaField[], path: string): Sample {
  const named = samples.filter(({ rows }) => rows.some((row) => namesFields(row.cells, fields)));
  const candidates = named.length > 0 ? named : samples;
  const best = Math.max(...candidates.map(regularity));
  const winners = candidates.filter((sample) => regularity(sample) === best);
  if (best > 0 && winners.length > 1) {
    const delimiters = winners.map((sample) => sample.dialect.delimiter);
    if (delimiters.includes("\t") && /\.tsv(\.gz)?$/i.test(path)) return winners[delimiters.indexOf("\t")];
    throw new InputError(
      `${path}: the cells could be separated by any of ${listNames(delimiters)}. Say which with the "delimiter" option.`,
    );
  }
  return winners[0] ?? { dialect: { delimiter: ",", quote: '"', trim: false }, rows: [] };
}

function regularity({ rows, error }: Sample): number {
  const widths = rows.map((row) => row.cells.length);
  const { count } = commonest(widths.filter((width) => width > 1));
  const isTable = widths[0] > 1 || (count > 1 && (count * 2 >= rows.length || widths[widths.length - 1] > 1));
  return isTable ? count / rows.length / (error ? 2 : 1) : 0;
}

/** Rows that are narrower than the table may be a title. They are passed over only when something else says so too. */
function findHeader(rows: Row[], fields: SchemaField[], path: string): number {
  const named = rows.findIndex((row) => namesFields(row.cells, fields));
  if (named !== -1) return named;
  const width = commonest(rows.map(usedWidth).filter((used) => used > 1)).value;
  const isComment = (row: Row) => row.cells[0].startsWith("#");
  const top = rows.findIndex((row) => usedWidth(row) >= width && !(isComment(row) && /^#\s+\w/.test(row.cells[0])));
  if (top <= 0) return 0;

  const [header, first, title] = [rows[top], rows[0], rows.slice(0, top)];
  const isLoneText = title.every((row) => usedWidth(row) === 1);
  const isSetApart = header.line > rows[top - 1].nextLine;
  const isWorded = !header.cells.some(isFigure);
  const headsFigures = isWorded && rows.slice(top + 1).some((row) => row.cells.some(isFigure));
  if (title.every((row) => isComment(row) && usedWidth(row) < width)) return top;
  if (isSetApart && (isLoneText || isWorded)) return top;
  if (headsFigures && (isLoneText || headsColumnOfFigures(header, rows.slice(top + 1)))) return top;

  const isPhrase = /\S\s+\S/.test(first.cells[0]);
  if (isLoneText && isPhrase && isWorded && !header.cells.some((cell) => cell.startsWith(" "))) return top;
  const isPadded = first.cells.length >= width;
  if (!isLoneText || top === rows.length - 1 || (isPadded && !isPhrase && !isWorded)) return 0;
  throw new InputError(
    `${path}: the header could be line ${first.line} (${listNames(first.cells)}) or line ${header.line} ` +
      `(${listNames(header.cells)}). Set { skipLines: ${first.line - 1} } or { skipLines: ${header.line - 1} }; ` +
      'for a table of one column, set "delimiter" to a character that the file does not hold.',
  );
}

function headsColumnOfFigures(header: Row, data: Row[]): boolean {
  return header.cells.some((cell, at) => cell.length > 2 && data.every((row) => isFigure(row.cells[at] ?? "")));
}

/** A number, a date or a time. */
function isFigure(cell: string): boolean {
  return /^\s*[-+$€£]?\.?\d[\d.,:/\sTZeE%+-]*$/.test(cell);
}

/** The number of cells up to the last one that is not blank. */
function usedWidth(row: Row): number {
  return row.cells.findLastIndex((cell) => cell.trim() !== "") + 1;
}

/** Spreadsheets save the empty columns to the right of a table if they were ever touched. */
function withoutUnusedColumns(headers: string[], data: Row[]): string[] {
  const named = headers.findLastIndex((header) => header.trim() !== "") + 1;
  return data.some((row) => usedWidth(row) > named) ? headers : headers.slice(0, named);
}

/** Commas separate cells where the point is the decimal mark. Elsewhere a number such as 1,5 or 0.25 settles it. */
function decimalMark(delimiter: string, data: Row[]): DecimalMark {
  const cells = data.flatMap((row) => row.cells);
  const shows = (mark: string) => {
    const fraction = new RegExp(`^\\s*-?(\\d+[${mark}](\\d{1,2}|\\d{4,})|(0|\\d{4,})[${mark}]\\d+)\\s*$`);
    return cells.some((cell) => fraction.test(cell));
  };
  const [point, comma] = [shows("."), shows(",")];
  if (point !== comma) return point ? "." : ",";
  return delimiter === ";" || comma ? "either" : ".";
}

/** Of values that are equally common, the last to get there. */
function commonest(values: number[]): { value: number; count: number } {
  const counts = new Map<number, number>();
  let best = { value: 0, count: 0 };
  for (const value of values) {
    const count = (counts.get(value) ?? 0) + 1;
    counts.set(value, count);
    if (count >= best.count) best = { value, count };
  }
  return best;
}
