import { headsFigures, isFigure, isPhrase, isSetApart } from "./header.ts";
import type { Row } from "./sample.ts";

/**
 * Whether the header is one cell short because each row starts with its name, as R's write.table has it. A title, a
 * delimiter at the end of each row and an unquoted comma in each row give the same widths.
 */
export function lacksRowNameHeader([header, ...data]: Row[], delimiter: string): boolean {
  if (data.length === 0 || data.some((row) => row.cells.length !== header.cells.length + 1)) return false;
  const endsEmpty = (row: Row) => row.cells.at(-1)?.trim() === "";
  if ((data.every(endsEmpty) && !endsEmpty(header)) || data.some((row) => row.cells[0] === "")) return false;
  if (headsFigures(data) || isSetApart([header], data)) return false;
  const isQuoted = header.hasQuotes && data.every((row) => row.hasQuotes);
  if (header.cells.length === 1) {
    if (isPhrase(header) || !(data[0].cells.some(isFigure) || (isQuoted && delimiter === "whitespace"))) return false;
  }
  if (isQuoted) return true;
  if (new Set(data.map((row) => row.cells[0])).size < data.length) return false;
  return delimiter !== "," || (data.length > 1 && !mayHoldCommas(data));
}

/** As in `Smith, Bo` or `1,5`. */
function mayHoldCommas(data: Row[]): boolean {
  const shows = (pattern: RegExp) => data.some((row) => row.cells.some((cell) => pattern.test(cell)));
  const hasOneDecimal = ({ cells }: Row) => {
    const kinds = cells.map((cell) => (/^-?\d+$/.test(cell) ? "9" : "a")).join("");
    return kinds.includes("99") && !/9{4}|a999/.test(kinds);
  };
  return shows(/^ /) || (!shows(/\d\.\d/) && data.every(hasOneDecimal));
}
