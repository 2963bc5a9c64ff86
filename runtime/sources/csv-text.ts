export interface CsvStyle {
  /** Keeps a spreadsheet from running text as a formula. */
  guardFormulas: boolean;
  /** Called for each cell that the guard changes. */
  onGuard?(): void;
  delimiter?: string;
}

/** One row of RFC 4180 CSV, with its line end. */
export function csvLine(cells: unknown[], options: CsvStyle = { guardFormulas: false }): string {
  const texts = Array.from(cells, (cell) => {
    const text = cellText(cell);
    if (!options.guardFormulas || typeof cell !== "string" || !isFormula(text)) return quoted(text);
    options.onGuard?.();
    return quoted(`'${text}`);
  });
  // A lone empty cell would make a blank line, which readers skip.
  return texts.length === 1 && texts[0].trim() === "" ? `"${texts[0]}"\n` : `${texts.join(options.delimiter ?? ",")}\n`;
}

/** One row for programs such as awk, which know no quoting: only a cell that would be misread bare has quotes. */
export function tsvLine(cells: unknown[]): string {
  const texts = Array.from(cells, cellText);
  if (texts.length === 1) return csvLine(texts);
  return `${texts.map((text) => (/[\t\r\n]|^( *"|\ufeff)/.test(text) ? quoted(text) : text)).join("\t")}\n`;
}

export function cellText(cell: unknown): string {
  if (cell === null || cell === undefined) return "";
  if (cell instanceof Date) return Number.isNaN(cell.getTime()) ? "" : cell.toISOString();
  return typeof cell === "object" ? JSON.stringify(cell, jsonValue) : String(cell);
}

/** What JSON would refuse, or write as `{}` or `null`. */
function jsonValue(_key: string, value: unknown): unknown {
  if (value instanceof Map || value instanceof Set || value instanceof Uint8Array) return [...value];
  const isUnwritable = typeof value === "bigint" || (typeof value === "number" && !Number.isFinite(value));
  return isUnwritable || value instanceof RegExp ? String(value) : value;
}

/**
 * A sign with nothing to work on, such as a strand, `+/-` or a gap, is no formula. `-1.5` and `-5%` start like one, but
 * a spreadsheet reads them as the numbers that they are.
 */
function isFormula(text: string): boolean {
  if (!/^\s*[=+\-@＝＋－＠]/.test(text) || /^[\s=+\-@＝＋－＠/.,*?]*$/.test(text)) return false;
  return !/^ *[+-](?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?%? *$/i.test(text);
}

/** Semicolons and tabs are quoted too, because spreadsheets in many countries would start a new cell there. */
function quoted(text: string): string {
  return /[",;\t\r\n]|^\ufeff/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
