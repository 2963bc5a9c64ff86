/** One row of RFC 4180 CSV, with its line end. `guardFormulas` keeps a spreadsheet from running text as a formula. */
export function csvLine(cells: unknown[], options: { guardFormulas: boolean; delimiter?: string }): string {
  const texts = Array.from(cells, (cell) => {
    const text = cellText(cell);
    return quoted(options.guardFormulas && typeof cell === "string" && isFormula(text) ? `'${text}` : text);
  });
  // A lone empty cell would make a blank line, which readers skip.
  return texts.length === 1 && texts[0].trim() === "" ? `"${texts[0]}"\n` : `${texts.join(options.delimiter ?? ",")}\n`;
}

function cellText(cell: unknown): string {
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

/** Text such as `-1.5` starts like a formula, but a spreadsheet reads it as the number that it is. */
function isFormula(text: string): boolean {
  return /^(?:[\t\r]|\s*[=+\-@＝＋－＠])/.test(text) && !/^[+-](?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text);
}

/** Semicolons and tabs are quoted too, because spreadsheets in many countries would start a new cell there. */
function quoted(text: string): string {
  return /[",;\t\r\n]|^\ufeff/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
