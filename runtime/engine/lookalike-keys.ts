/** Keys that a person reads as one, and that a program does not: "A" and "A ", or 101 and "101". */
import { canonicalText } from "../codec/canonical.ts";
import { preview } from "../codec/json.ts";
import { isPlain } from "../codec/shred.ts";

const BLANKS = /[\s\p{Cc}\p{Default_Ignorable_Code_Point}]+/gu;

/** Text that keys share when they differ at most by blanks, by type, or by how an accent is encoded. */
export function likenessOf(key: unknown): string {
  return canonicalText(asRead(key));
}

/** A key as a message shows it, with what cannot be seen spelt out. */
export function spelt(key: unknown): string {
  if (key instanceof Date) return `the date ${dateText(key)}`;
  const kind = typeof key === "string" ? "the text " : typeof key === "object" ? "" : `the ${typeof key} `;
  const escaped = (sign: string): string => `\\u{${sign.codePointAt(0)?.toString(16)}}`;
  const text = typeof key === "string" ? JSON.stringify(key) : preview(key, 80);
  return kind + text.replace(/(?! )[\p{Z}\p{C}\p{M}\p{Default_Ignorable_Code_Point}]/gu, escaped);
}

export function dateText(date: Date): string {
  return (date.toJSON() ?? "").replace("T00:00:00.000Z", "");
}

function asRead(key: unknown): unknown {
  if (key instanceof Date) return dateText(key);
  if (Array.isArray(key)) return key.map(asRead);
  if (key === null || key === undefined) return key;
  if (typeof key === "object") {
    return isPlain(key) ? Object.fromEntries(Object.entries(key).map(([name, part]) => [name, asRead(part)])) : key;
  }
  // Between digits a blank parts two numbers: "1 11" is not "11 1".
  return String(key)
    .normalize()
    .replace(BLANKS, " ")
    .replace(/(?<!\d) | (?!\d)/g, "");
}
