import { InputError } from "../../../model/errors.ts";
import { cellText } from "../../csv-text.ts";
import type { Format, Request, Table } from "../../format.ts";
import type { FileRange, NamedFile } from "../../source.ts";
import { filledLines } from "../../text-blocks.ts";
import { writeLines } from "../../write-text.ts";
import { checkEmpty, columnKeys, namesFields, withoutHash } from "./columns.ts";
import { format as csv } from "./format.ts";
import { type CsvLayout, detectCsvLayout, EMPTY_LAYOUT } from "./layout.ts";
import { lineAfterRows } from "./sample.ts";

/** A table of tabs, without quotes, whose columns a specification names. */
export interface Standard {
  title: string;
  /** The names for a file whose first record has this many cells. */
  columns(width: number, fileName: string): string[];
  /** Tells a record from a header of the user's own. */
  isRecord(cells: string[]): boolean;
  /** What the lines that hold no record start with. */
  comments: string[];
  /** What a line that ends the table starts with. */
  ends?: string[];
  /** What stands for no value. */
  placeholder: string;
  lastColumn?: CsvLayout["lastColumn"];
  /** What the format's own header line starts with, if it has one. Other formats may have one of the user's. */
  header?: string;
  /** What a written file starts with. */
  head?(fields: string[]): string;
}

export function standardTable(standard: Standard): Format<CsvLayout> {
  return {
    ...csv,
    layout: (file, request) => standardLayout(standard, file, request),
    write: (file, table) => write(standard, file, table),
  };
}

export function isInteger(cell = ""): boolean {
  return /^\s*-?\d+\s*$/.test(cell);
}

async function standardLayout(standard: Standard, file: FileRange, request: Request): Promise<CsvLayout> {
  const { options, fields } = request;
  const comments = [...standard.comments, ...(options.comment === undefined ? [] : [options.comment])];
  const { first, above } = await firstRow(file, options.skipLines ?? 0, comments, standard.ends ?? []);
  if (!first) {
    if (standard.header && !above.startsWith(standard.header)) checkEmpty(file.name, request);
    const names =
      standard.header && above.startsWith(standard.header)
        ? above.trimEnd().split("\t")
        : standard.columns(0, file.name);
    return { ...EMPTY_LAYOUT, columns: names };
  }
  const delimiter = options.delimiter ?? (first.text.includes("\t") ? "\t" : "whitespace");
  const split = (text: string) => (delimiter === "whitespace" ? text.trim().split(/[ \t]+/) : text.split(delimiter));
  const cells = split(first.text);
  if (options.header === true || !(options.skipRows || standard.isRecord(cells))) {
    if (options.header === undefined && options.skipLines === undefined) {
      request.notice(
        `${file.name}, line ${first.line} is no ${standard.title} record, so the file is read as a plain table.`,
      );
    }
    const layout = await detectCsvLayout(file, request);
    return { ...layout, notation: { ...layout.notation, placeholder: standard.placeholder } };
  }

  const width = cells.findLastIndex((cell) => cell.trim() !== "") + 1;
  const own = /^#(?!#)/.test(above) ? split(above.trimEnd()) : [];
  const specified = standard.columns(Math.max(width, own.length === cells.length ? own.length : 0), file.name);
  const prefersSpecified = !namesFields(withoutHash(own, fields), fields) && namesFields(specified, fields);
  const fits = above.includes("\t") && own.length >= width && own.length <= cells.length && !prefersSpecified;
  const found = fits || (own.length > 0 && own[0] === standard.header) ? own : specified;
  const headers = Array.isArray(options.header)
    ? options.header
    : options.header === false
      ? cells.map(() => "")
      : found;
  const dialect = {
    delimiter,
    // R puts quotes around text unless it is told not to.
    quote: options.quote ?? (/^".+"$/.test(cells[0]) && '"'),
    escape: false,
    trim: options.trim ?? first.text.endsWith(" "),
    comments,
    ends: standard.ends ?? [],
  };
  return {
    ...dialect,
    dataLine: await lineAfterRows(file, dialect, first.line, options.skipRows ?? 0),
    columns: columnKeys(headers, fields, `${file.name}, line ${first.line}`),
    maxCells: Math.max(cells.length, headers.length + 1),
    fillShortRows: options.fillShortRows ?? false,
    lastColumn: headers.length === specified.length ? standard.lastColumn : undefined,
    standard: standard.title,
    notation: {
      decimal: options.decimal ?? ".",
      dateOrder: options.dateOrder,
      missing: options.missing,
      placeholder: standard.placeholder,
    },
  };
}

/** The first line that is neither blank nor a comment, and the last comment above it. */
async function firstRow(
  file: FileRange,
  skipLines: number,
  comments: string[],
  ends: string[],
): Promise<{ first?: { text: string; line: number }; above: string }> {
  let above = "";
  for await (const { text, line } of filledLines(file)) {
    if (line <= skipLines) continue;
    if (ends.some((start) => text.startsWith(start))) break;
    if (!comments.some((start) => text.startsWith(start))) return { first: { text, line }, above };
    above = text;
  }
  return { above };
}

/** The fields are put in the specification's order where they have its names, and else are taken to be in it. */
function write(standard: Standard, file: NamedFile, table: Table): Promise<void> {
  const { fields } = table;
  const bare = (name: string) => name.replace(/^#/, "").toLowerCase();
  const named = standard
    .columns(fields.length, file.name)
    .map((name) => fields.findIndex((field) => bare(field) === bare(name)));
  const order = named.length === fields.length && !named.includes(-1) ? named : fields.map((_, at) => at);
  const refuse = (problem: string) =>
    new InputError(`${file.name} cannot be written as ${standard.title}: ${problem}.`);
  const head = standard.head?.(order.map((at) => fields[at])) ?? "";
  return writeLines(file, head, table, (row) => {
    const cells = order.map((at) => cellText(row[at]));
    const rest = standard.lastColumn === "rest" && cells.length === named.length ? cells.pop() : undefined;
    const broken = cells.findIndex((cell) => /[\t\r\n]/.test(cell));
    if (broken !== -1 || /[\r\n]/.test(rest ?? "")) {
      throw refuse(`a value of ${JSON.stringify(fields[order.at(broken) ?? 0])} holds a tab or a line end`);
    }
    if (!standard.isRecord(cells)) {
      throw refuse(
        `the fields (${fields.join(", ")}) must start with its columns, in their order, and positions must be whole numbers`,
      );
    }
    return `${[...cells.map((cell) => cell || standard.placeholder), ...(rest ? [rest] : [])].join("\t")}\n`;
  });
}
