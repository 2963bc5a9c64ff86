import { getFormatInfo } from "numfmt";

/** A workbook stores a date, a time and an id such as 007 as a number, and only the cell's format tells them apart. */
export type NumberReader = (number: number) => number | Date | string;

const DAY = 86_400_000;
/** Ranges of the formats that a workbook names only by number. The higher ones are those of Asian languages. */
const BUILT_IN: [from: number, to: number, pattern: string][] = [
  [18, 21, "h:mm:ss"],
  [32, 33, "h:mm:ss"],
  [45, 47, "h:mm:ss"],
  [14, 22, "yyyy-mm-dd"],
  [27, 36, "yyyy-mm-dd"],
  [50, 58, "yyyy-mm-dd"],
];

export function numberReader(id: number, own: string | undefined, from1904: boolean): NumberReader {
  const pattern = own ?? BUILT_IN.find(([from, to]) => id >= from && id <= to)?.[2] ?? "General";
  if (/^00+$/.test(pattern)) {
    return (number) =>
      Number.isSafeInteger(number) && number >= 0 ? String(number).padStart(pattern.length, "0") : number;
  }
  const { type } = getFormatInfo(pattern);
  if (type !== "date" && type !== "datetime" && type !== "time") return (number) => number;
  // A date and time may be shown as just the time.
  const isLength = /\[[hms]+\]/i.test(pattern) || id === 46;
  return (days) => (type === "time" && (days < 1 || isLength) ? clock(days) : date(days, from1904));
}

/** In UTC, as a sheet has no time zone. */
function date(days: number, from1904: boolean): Date {
  // Excel counts a February 29 in 1900.
  const start = from1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, days > 0 && days < 60 ? 31 : 30);
  return new Date(start + Math.round(days * DAY));
}

function clock(days: number): string {
  const time = Math.round(Math.abs(days) * DAY);
  const hours = String(Math.floor(time / 3_600_000)).padStart(2, "0");
  return `${days < 0 ? "-" : ""}${hours}${new Date(time % DAY).toISOString().slice(13, 23).replace(".000", "")}`;
}
