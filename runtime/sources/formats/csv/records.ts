import { InputError } from "../../../model/errors.ts";
import { CR, LF } from "../../line-ends.ts";
import { objectMaker } from "../../object-maker.ts";
import type { FileRange, SourceBatch } from "../../source.ts";
import { textBlocks, textFromLine } from "../../text-blocks.ts";
import { listNames } from "./columns.ts";
import type { CsvLayout } from "./layout.ts";
import { CsvTokenizer, isBlankRow } from "./tokenizer.ts";

export async function* csvRecords(range: FileRange, layout: CsvLayout): AsyncGenerator<SourceBatch> {
  const width = layout.columns.length;
  const toObject = objectMaker<string[]>(layout.columns, (_, index) => `source[${index}]`);
  let values: unknown[] = [];
  let lines: number[] = [];
  let verbatim = true;
  // An object puts keys such as "2024" first, and then its fields are not in the order of the cells.
  const inOrder = Object.keys(toObject(layout.columns) as object).every((key, at) => key === layout.columns[at]);
  const isExact = inOrder && !layout.trim && layout.delimiter !== "whitespace";
  const { notation, dataLine } = layout;
  const firstLine = Math.max(range.firstLine, layout.dataLine);
  const tokenizer = new CsvTokenizer(layout, range.name, firstLine, (cells, line, hasQuotes) => {
    // In a table of one column, `""` is the only way to write an empty value.
    if (isBlankRow(cells) && !(hasQuotes && width === 1)) return;
    if (layout.doubtsQuotes && tokenizer.line > line + 1) checkQuotedLines(cells, layout, range.name, line);
    values.push(toObject(cells.length === width ? cells : fitRow(cells, layout, range.name, line, hasQuotes)));
    lines.push(line);
    if (hasQuotes || cells.length !== width) verbatim = false;
  });
  for await (const block of textBlocks(range)) {
    const blockLine = tokenizer.line;
    tokenizer.write(textFromLine(block, layout.dataLine));
    if (values.length === 0 && tokenizer.hasEnded) return;
    if (values.length === 0) continue;
    const oneOnEachLine = lines[0] === blockLine && tokenizer.line - blockLine === values.length;
    const { utf8, firstLine: start } = block;
    verbatim &&=
      isExact &&
      oneOnEachLine &&
      start === blockLine &&
      !tokenizer.hasEnded &&
      utf8.at(-1) === LF &&
      !utf8.includes(CR);
    const text = verbatim ? { utf8, delimiter: layout.delimiter } : {};
    yield { values, lines: oneOnEachLine ? blockLine : Uint32Array.from(lines), notation, dataLine, ...text };
    verbatim = true;
    values = [];
    lines = [];
  }
  tokenizer.end();
}

function fitRow(cells: string[], layout: CsvLayout, name: string, line: number, hasQuotes: boolean): string[] {
  const { columns, delimiter, lastColumn } = layout;
  const isShort = cells.length < columns.length;
  const last = columns.length - 1;
  if (lastColumn === "rest" && !isShort) return [...cells.slice(0, last), cells.slice(last).join("\t")];
  if (isShort && (layout.fillShortRows || (lastColumn && cells.length === last))) {
    return columns.map((_, index) => cells[index] ?? "");
  }
  if (!isShort && cells.length <= layout.maxCells && isBlankRow(cells.slice(columns.length))) return cells;
  const has = `${name}, line ${line}: the row has ${cells.length} ${cells.length === 1 ? "cell" : "cells"}, but`;
  const fill = "Complete or remove the row, or set { fillShortRows: true } to take the missing cells as empty.";
  if (layout.standard) {
    throw new InputError(
      `${has} this ${layout.standard} file has ${columns.length} columns (${listNames(columns)}). ` +
        (isShort
          ? `It may be cut short, or have spaces for tabs. ${fill}`
          : 'Name every column with the "header" option.'),
    );
  }
  const separator = delimiter === "whitespace" ? "a space" : JSON.stringify(delimiter);
  const advice = [isShort ? fill : `Put quotes around a cell that holds ${separator}, or give every column a header.`];
  const [mark] = /^(#|%|!|\/\/)/.exec(cells[0]) ?? [];
  if (mark) advice.unshift(`If it is a comment, set { comment: "${mark}" }.`);
  if (isShort && hasQuotes) advice.push("If quotes in this file are ordinary text, set { quote: false }.");
  if (cells.length === columns.length + 1) advice.push("If the first column holds row names, set { rowNames: true }.");
  throw new InputError(
    `${has} the header has ${columns.length} (${listNames(columns)}). ${advice.join(" ")} ` +
      'If that is not the header, set "skipLines" or "delimiter".',
  );
}

/** Refuses a row of several lines if each of them, with its quotes as text, would be a whole row. */
function checkQuotedLines(cells: string[], { delimiter, columns }: CsvLayout, name: string, line: number): void {
  const isSpaced = delimiter === "whitespace";
  const lines = cells.join(isSpaced ? " " : delimiter).split(/\r\n?|\n/);
  const widthOf = (text: string) => (isSpaced ? text.trim().split(/\s+/) : text.split(delimiter)).length;
  const rows = lines.filter((text) => text !== "");
  if (columns.length < 2 || rows.length < 2 || rows.some((text) => widthOf(text) < columns.length)) return;
  throw new InputError(
    `${name}, line ${line}: a quote opens a cell that ends on line ${line + lines.length - 1}, but each of those ` +
      `lines is a whole row. Set { quote: false } if quotes in this file are ordinary text, or { quote: '"' } if they are one row.`,
  );
}
