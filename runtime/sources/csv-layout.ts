import { InputError } from "../model/errors.ts";
import { columnKeys, namesFields } from "./csv-columns.ts";
import { findHeader, type Row, usedWidth } from "./csv-header.ts";
import { isBlankRow, listNames, textFromLine } from "./csv-records.ts";
import { CsvTokenizer } from "./csv-tokenizer.ts";
import type { CsvDialect, CsvLayout, CsvOptions, Notation, SchemaField } from "./source.ts";
import { type TextRange, textBlocks } from "./text-blocks.ts";

const DELIMITERS = [",", ";", "\t", "|"];
const SAMPLE_ROWS = 200;
/** Past this many characters, two rows are sample enough. */
const SAMPLE_LENGTH = 4_000_000;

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
  const width = commonest(rows.map(usedWidth).filter((used) => used > 1)).value;
  const top = hasHeader && options.skipLines === undefined ? findHeader(rows, width, fields, file.path) : 0;
  const first = rows[top];
  const settings = { ...dialect, fillShortRows: options.fillShortRows ?? false };
  if (!first) return { ...settings, dataLine: Number.MAX_SAFE_INTEGER, columns: [], maxCells: 0, notation: {} };

  const place = `${file.path}, line ${first.line}`;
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
    notation: { ...numberMarks(options.decimal, dialect.delimiter, data), dateOrder: options.dateOrder },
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

/** Spreadsheets save the empty columns to the right of a table if they were ever touched. */
function withoutUnusedColumns(headers: string[], data: Row[]): string[] {
  const named = headers.findLastIndex((header) => header.trim() !== "") + 1;
  return data.some((row) => usedWidth(row) > named) ? headers : headers.slice(0, named);
}

/** Semicolons separate cells where the comma is the decimal mark, so there only a number such as 1,5 or 0.25 tells. */
function numberMarks(stated: CsvOptions["decimal"], delimiter: string, data: Row[]): Notation {
  const shows = (number: RegExp) => data.some((row) => row.cells.some((cell) => number.test(cell.trim())));
  const point = shows(/^-?(\d+\.(\d\d?|\d{4,})|(0|\d{4,})\.\d+)$/);
  const comma = shows(/^-?(\d+,(\d\d?|\d{4,})|(0|\d{4,}),\d+)$/);
  if (stated === "." || (!stated && !comma && shows(/^-?\d{1,3}(,\d{3})+\.\d+$/)))
    return { decimal: ".", thousands: "," };
  if (stated === "," || (!point && shows(/^-?\d{1,3}(\.\d{3})+,\d+$/))) return { decimal: ",", thousands: "." };
  if (comma && !point) return { decimal: "," };
  return delimiter !== ";" || (point && !comma) ? { decimal: "." } : {};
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
