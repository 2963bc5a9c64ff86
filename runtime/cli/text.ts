import { toJson } from "../codec/json.ts";

const WIDEST_CELL = 100;

/** Aligned columns, with numbers to the right. A cell is one line, cut short when it is long. */
export function table(header: string[], rows: unknown[][]): string {
  const lines = [header, ...rows].map((row) => header.map((_, at) => oneLine(row[at], WIDEST_CELL)));
  const columns = header.map((_, at) => ({
    width: lines.reduce((widest, line) => Math.max(widest, line[at].length), 0),
    numeric: rows.length > 0 && rows.every((row) => row[at] == null || /^(number|bigint)$/.test(typeof row[at])),
  }));
  return lines
    .map((line) =>
      columns
        .map(({ width, numeric }, at) => (numeric ? line[at].padStart(width) : line[at].padEnd(width)))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

/** Recorded text must not steer a terminal, so control characters are spelled out. Line ends and tabs stay. */
export function plain(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(/(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, "0")}`;
  });
}

/** Any value as one line of at most `width` characters. Text stands as it is, and the rest as JSON. */
export function oneLine(value: unknown, width: number): string {
  const text = plain(textOf(value).slice(0, width * 2 + 2))
    .replaceAll("\n", "\\n")
    .replaceAll("\t", "\\t");
  return text.length > width ? `${text.slice(0, width - 1).toWellFormed()}…` : text;
}

function textOf(value: unknown): string {
  if (value === undefined || value === null) return "";
  const json = typeof value === "object" ? toJson(value) : String(value);
  return typeof json === "string" ? json : JSON.stringify(json);
}
