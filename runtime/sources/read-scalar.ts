import type { DecimalMark } from "./source.ts";

// Each reader gives undefined for text that does not spell exactly one value. None guesses.

const PLAIN_NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
/** Such as 1,234 or 1.234: a fraction in one country and over a thousand in another. */
const MAYBE_THOUSANDS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const ISO_DATE = /^(\d{4})[-/](\d\d)[-/](\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;
const BOOLEANS = new Map([
  ...["true", "t", "yes", "y", "on", "1"].map((word) => [word, true] as const),
  ...["false", "f", "no", "n", "off", "0"].map((word) => [word, false] as const),
]);

export function readNumber(text: string, decimal: DecimalMark): number | undefined {
  const plain = decimal === "." && PLAIN_NUMBER.test(text) ? text : withDecimalPoint(text, decimal);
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

/** The year comes first. A time without a zone is UTC, so that every machine reads the same instant. */
export function readDate(text: string): Date | undefined {
  const [, year, month, day, time = "00:00", zone = "Z"] = ISO_DATE.exec(text.trim()) ?? [];
  if (year === undefined) return undefined;
  const calendarDay = `${year}-${month}-${day}`;
  // JavaScript would take February 30 for a day in March.
  if (new Date(calendarDay).getUTCDate() !== Number(day)) return undefined;
  const date = new Date(`${calendarDay}T${time}${zone.length === 3 ? `${zone}:00` : zone}`);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

function withDecimalPoint(text: string, decimal: DecimalMark): string | undefined {
  const trimmed = text.trim().replace(/^\u2212/, "-");
  if (decimal !== "," && MAYBE_THOUSANDS.test(trimmed) && !trimmed.includes(decimal)) return undefined;
  if (decimal === "," && trimmed.includes(".")) return undefined;
  const plain = decimal === "." ? trimmed : trimmed.replace(",", ".");
  return PLAIN_NUMBER.test(plain) ? plain : undefined;
}
