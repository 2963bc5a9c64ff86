import { InputError } from "../../../model/errors.ts";
import { extensionOf, type Request } from "../../format.ts";
import { readDate } from "../../read-scalar.ts";
import type { FileRange, SchemaField } from "../../source.ts";
import { listNames, namesFields, withoutHash } from "./columns.ts";
import { isFigure } from "./header.ts";
import { lacksRowNameHeader } from "./row-names.ts";
import { belowComments, commonest, type Row, readSamples, type Sample } from "./sample.ts";

/** The first rows of a file, under the delimiter and the kind of quoting that suit them. */
export async function bestSample(file: FileRange, request: Request, ends: string[]): Promise<Sample | undefined> {
  const { options } = request;
  const plain = chooseSample(await readSamples(file, options, ends), request, file.name);
  if (!plain?.error || options.escape !== undefined) return plain;
  // R's write.table puts a backslash before a quote, and does not double it.
  const escaped = chooseSample(await readSamples(file, { ...options, escape: "\\" }, ends), request, file.name);
  return escaped?.error ? plain : escaped;
}

/** The right delimiter gives most rows the same number of cells. A table of one column has none. */
function chooseSample(samples: Sample[], { options, fields, notice }: Request, name: string): Sample | undefined {
  if (samples.length <= 1) return samples[0];
  const spaced = samples[samples.length - 1];
  const delimited = samples.slice(0, -1);
  const named = delimited.filter((sample) => hasHeaderOf(sample, fields));
  const candidates = named.length > 0 ? named : delimited;
  const best = Math.max(...candidates.map(regularity));
  const winners = candidates.filter((sample) => regularity(sample) === best);
  const isUndivided = winners[0].error ? best === 0 : named.length === 0 && best < 0.5;
  const hasOneName = Array.isArray(options.header) && options.header.length === 1;
  if (isUndivided && !spaced.error && !hasOneName) {
    if (hasHeaderOf(spaced, fields)) return spaced;
    if (isSpacedTable(spaced, candidates[0], name)) {
      // Phrases such as "Mouse 1 liver" look the same as a table with single spaces.
      if (!isAligned(candidates[0].rows) && !spaced.rows.some((row) => row.hasQuotes)) {
        notice(
          `${name} is split into columns at its spaces. { delimiter: "whitespace" } confirms that; ` +
            'if it has just one column, { delimiter: "," } says so.',
        );
      }
      return spaced;
    }
    if (best === 0 && mayBeSpacedTable(spaced, candidates[0])) {
      notice(
        `${name} is read as one column. If spaces separate its columns, set { delimiter: "whitespace" }; ` +
          'if it has just one, { delimiter: "," } says so.',
      );
    }
  }
  if (best > 0 && winners.length > 1) {
    const delimiters = winners.map((sample) => sample.dialect.delimiter);
    if (delimiters.includes("\t") && /\.tsv(\.b?gz)?$/i.test(name)) return winners[delimiters.indexOf("\t")];
    throw new InputError(
      `${name}: the cells could be separated by any of ${listNames(delimiters)}. Say which with the "delimiter" option.`,
    );
  }
  return winners[0];
}

function hasHeaderOf({ rows }: Sample, fields: SchemaField[]): boolean {
  return rows.some((row) => namesFields(withoutHash(row.cells, fields), fields));
}

function regularity({ rows, error }: Sample): number {
  const widths = belowComments(rows).map((row) => row.cells.length);
  const { count } = commonest(widths.filter((width) => width > 1));
  const isTable = widths[0] > 1 || (count > 1 && (count * 2 >= widths.length || widths[widths.length - 1] > 1));
  return isTable ? count / widths.length / (error ? 2 : 1) : 0;
}

/** A column of names or of dates with times has even rows too, so it takes a second sign. */
function isSpacedTable(spaced: Sample, whole: Sample, name: string): boolean {
  const rows = belowComments(spaced.rows);
  const width = rows.at(-1)?.cells.length ?? 0;
  const top = rows.findLastIndex((row) => row.cells.length !== width) + 1;
  const even = rows.slice(top);
  const hasShortHeader = top === 1 && rows[0].cells.length === width - 1;
  if (width < 2 || even.length < (hasShortHeader || rows[0].hasQuotes ? 1 : 2) || top > even.length) return false;
  if (even.every((row) => row.hasQuotes) || (rows[0].hasQuotes && whole.error)) return true;
  const lines = whole.rows.slice(-even.length);
  if (lines.slice(-2).every(({ cells }) => readDate(cells.join().replace(/\s+/g, " "), {}))) return false;
  if (isAligned(lines)) return true;
  if (extensionOf(name) === "csv" || !(top === 0 || (hasShortHeader && lacksRowNameHeader(rows, "whitespace"))))
    return false;
  const data = even.length > 1 ? even.slice(1) : even;
  const numbers = data[0].cells.filter((_, at) => data.every((row) => isNumber(row.cells[at]))).length;
  return width > 2 ? numbers > 0 : numbers === 2;
}

function mayBeSpacedTable(spaced: Sample, whole: Sample): boolean {
  const rows = belowComments(spaced.rows);
  const { value: width, count } = commonest(rows.map((row) => row.cells.length));
  const hasFigures = rows.some((row) => row.cells.some(isFigure));
  return isAligned(whole.rows) || (width > 1 && count >= rows.length - 1 && (hasFigures || width > 2));
}

function isAligned(rows: Row[]): boolean {
  return rows.length > 1 && rows.filter((row) => /\S {2,}\S/.test(row.cells.join())).length * 2 >= rows.length;
}

function isNumber(cell: string): boolean {
  return /^([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|NA|NaN|-?Inf)$/i.test(cell);
}
