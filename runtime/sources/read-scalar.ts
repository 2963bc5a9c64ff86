import type { Notation } from "./source.ts";

// Each reader gives undefined for text that does not spell exactly one value. None guesses.

/** How statistics packages, spreadsheets and databases write that there is no value. */
export const MISSING_VALUES = new Set(["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "\\N"]);

const PLAIN_NUMBER = /^[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?$/i;
const GROUPED_NUMBER = /^[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?$/;
/** Such as 1,234 or 1.234: a fraction in one country and over a thousand in another. */
const TWO_WAY_NUMBER = /^[+-]?[1-9]\d{0,2}([.,])\d{3}$/;

const TIME = /(?:T| +)(\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:([AP])M)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$/i;
const MONTHS = "january february march april may june july august september october november december".split(" ");

const BOOLEANS = new Map([
  ...["true", "t", "yes", "y", "on", "1"].map((word) => [word, true] as const),
  ...["false", "f", "no", "n", "off", "0"].map((word) => [word, false] as const),
]);

export function readNumber(text: string, notation: Notation): number | undefined {
  const short = notation.decimal === "." ? shortNumber(text) : undefined;
  if (short !== undefined) return short;
  const plain = plainNumber(text, notation);
  if (plain === undefined) return undefined;
  const value = Number(plain);
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  const isRounded = !Number.isFinite(value) || (/^[+-]?\d+$/.test(plain) && BigInt(plain) !== BigInt(value));
  return isRounded ? undefined : value;
}

export function readBigint(text: string): bigint | undefined {
  return /^[+-]?\d+$/.test(text.trim()) ? BigInt(text) : undefined;
}

export function readBoolean(text: string): boolean | undefined {
  return BOOLEANS.get(text.trim().toLowerCase());
}

/** A time without a zone is UTC, so that every machine reads the same instant. */
export function readDate(text: string, notation: Notation): Date | undefined {
  const trimmed = text.trim();
  if (trimmed.length > 64) return undefined;
  const [time = "", hour = "0", minutes = ":00", half, zone = "Z"] = TIME.exec(trimmed) ?? [];
  const parts = calendarParts(trimmed.slice(0, trimmed.length - time.length), notation);
  if (!parts || (half && Number(hour) > 12)) return undefined;
  const day = parts.map(twoDigits).join("-");
  // JavaScript would take February 30 for a day in March.
  if (new Date(day).getUTCDate() !== Number(parts[2])) return undefined;
  const hours = half ? (Number(hour) % 12) + (half.toUpperCase() === "P" ? 12 : 0) : hour;
  const offset = /^[+-]/.test(zone) ? zone.padEnd(5, "0") : "Z";
  const date = new Date(`${day}T${twoDigits(hours)}${minutes}${offset}`);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

/** As ISO 8601, without a time at midnight. */
export function dateText(date: Date): string {
  return date.toJSON()?.replace("T00:00:00.000Z", "") ?? "";
}

/** The commonest cells, read without a pattern. With at most 15 digits, the one division rounds as `Number` does. */
function shortNumber(text: string): number | undefined {
  if (text.length === 0 || text.length > 15) return undefined;
  let digits = 0;
  let scale = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code >= 0x30 && code <= 0x39) {
      digits = digits * 10 + (code - 0x30);
      scale *= 10;
    } else if (code === 0x2e && scale === 0 && at > 0) {
      scale = 1;
    } else {
      return undefined;
    }
  }
  return scale === 0 ? digits : digits / scale;
}

/** The number as JavaScript writes it. */
function plainNumber(text: string, { decimal, thousands }: Notation): string | undefined {
  const typed = text
    .trim()
    .replace(/^\u2212/, "-")
    .replace(/[\u00a0\u202f]/g, " ");
  const [, mark] = TWO_WAY_NUMBER.exec(typed) ?? [];
  if (mark && mark === thousands) return typed.replace(mark, "");
  if (mark && mark !== decimal) return undefined;
  if (PLAIN_NUMBER.test(typed)) return typed.includes(",") && decimal === "." ? undefined : typed.replace(",", ".");
  const [, separator] = GROUPED_NUMBER.exec(typed) ?? [];
  return separator === undefined ? undefined : typed.replaceAll(separator, "").replace(",", ".");
}

/** Year, month and day. */
function calendarParts(text: string, { dateOrder }: Notation): (string | number)[] | undefined {
  const [, first, separator, second, third] = /^(\w+)([-/. ])(\w+),?\2(\d+)$/.exec(text) ?? [];
  if (first === undefined) return undefined;
  if (/^\d{4}$/.test(first)) return /^\d\d?$/.test(second) ? [first, second, third] : undefined;
  if (third.length !== 4) return undefined;
  if (monthNumber(second)) return [third, monthNumber(second), first];
  if (monthNumber(first)) return [third, monthNumber(first), second];
  if (!/^\d+$/.test(first + second)) return undefined;
  // No country writes the month first with points.
  const order = dateOrder ?? (separator === "." ? "day-first" : undefined);
  if (order === undefined) return undefined;
  return order === "day-first" ? [third, second, first] : [third, first, second];
}

/** From 1, or 0 for a word that is no English month. */
function monthNumber(word: string): number {
  return word.length < 3 ? 0 : MONTHS.findIndex((month) => month.startsWith(word.toLowerCase())) + 1;
}

function twoDigits(part: string | number): string {
  return String(part).padStart(2, "0");
}
