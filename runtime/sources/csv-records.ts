import { InputError } from "../model/errors.ts";
import { CsvTokenizer } from "./csv-tokenizer.ts";
import { CR, countLineEnds, LF, skipLines } from "./line-ends.ts";
import { objectMaker } from "./object-maker.ts";
import type { CsvLayout, SourceBatch } from "./source.ts";
import { type TextBlock, type TextRange, textBlocks } from "./text-blocks.ts";

export async function* csvRecords(range: TextRange, layout: CsvLayout): AsyncGenerator<SourceBatch> {
  const width = layout.columns.length;
  const toObject = objectMaker<string[]>(layout.columns, (_, index) => `source[${index}]`);
  let values: unknown[] = [];
  let lines: number[] = [];
  let verbatim = true;
  // An object puts keys such as "2024" first, and then its fields are not in the order of the cells.
  const inOrder = Object.keys(toObject(layout.columns) as object).every((key, at) => key === layout.columns[at]);
  const firstLine = Math.max(range.firstLine, layout.dataLine);
  const tokenizer = new CsvTokenizer(layout, range.path, firstLine, (cells, line, hasQuotes) => {
    // In a table of one column, `""` is the only way to write an empty value.
    if (isBlankRow(cells) && !(hasQuotes && width === 1)) return;
    values.push(toObject(cells.length === width ? cells : fitRow(cells, layout, `${range.path}, line ${line}`)));
    lines.push(line);
    if (hasQuotes || cells.length !== width) verbatim = false;
  });
  for await (const block of textBlocks(range)) {
    const blockLine = tokenizer.line;
    tokenizer.write(textFromLine(block, layout.dataLine));
    if (values.length === 0) continue;
    const oneOnEachLine = lines[0] === blockLine && tokenizer.line - blockLine === values.length;
    const { utf8, firstLine: start } = block;
    verbatim &&=
      inOrder && oneOnEachLine && start === blockLine && !layout.trim && utf8.at(-1) === LF && !utf8.includes(CR);
    const text = verbatim ? { utf8, delimiter: layout.delimiter } : {};
    yield { values, lines: oneOnEachLine ? blockLine : Uint32Array.from(lines), notation: layout.notation, ...text };
    verbatim = true;
    values = [];
    lines = [];
  }
  tokenizer.end();
}

export function isBlankRow(cells: string[]): boolean {
  for (const cell of cells) if (cell.charCodeAt(0) > 0x20 || cell.trim() !== "") return false;
  return true;
}

export function textFromLine(block: TextBlock, line: number): string {
  const above = line - block.firstLine;
  if (above <= 0) return block.text;
  return above > countLineEnds(block.utf8) ? "" : block.utf8.toString("utf8", skipLines(block.utf8, above));
}

function fitRow(cells: string[], layout: CsvLayout, place: string): string[] {
  const { columns, delimiter } = layout;
  const isShort = cells.length < columns.length;
  if (isShort && layout.fillShortRows) return columns.map((_, index) => cells[index] ?? "");
  if (!isShort && cells.length <= layout.maxCells && isBlankRow(cells.slice(columns.length))) return cells;
  const advice = isShort
    ? "Complete or remove the row, or set { fillShortRows: true } to take the missing cells as empty."
    : `Put quotes around a cell that holds ${JSON.stringify(delimiter)}, or give every column a header.`;
  throw new InputError(
    `${place}: the row has ${cells.length} ${cells.length === 1 ? "cell" : "cells"}, but the header has ` +
      `${columns.length} (${listNames(columns)}). ${advice} If that is not the header, set "skipLines" or "delimiter".`,
  );
}

export function listNames(names: string[]): string {
  const shown = names.slice(0, 30).map((name) => JSON.stringify(name.slice(0, 80)));
  return shown.join(", ") + (names.length > shown.length ? ", …" : "");
}
