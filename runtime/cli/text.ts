import { toJson } from "../codec/json.ts";
import { plain } from "./streams.ts";

const WIDEST_CELL = 100;
const UNITS = ["B", "kB", "MB", "GB", "TB", "PB"];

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

/** "512 B", "1.5 GB", "120 MB". */
export function byteSize(bytes: number): string {
  let [size, unit] = [bytes, 0];
  for (; size >= 999.5 && unit < UNITS.length - 1; unit++) size /= 1000;
  return `${size.toFixed(unit > 0 && size < 9.95 ? 1 : 0)} ${UNITS[unit]}`;
}

/** Joins the paragraphs that have something to say. */
export function paragraphs(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join("\n\n");
}
