import { sha256Hex } from "../model/sha256-hex.ts";

const longestColumn = 2000;

/** With the `u` flag, a surrogate matches only when it stands alone. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters to escape
const needsEscape = /[\u0000\u0001\ud800-\udfff]/gu;

/**
 * Text as a key column holds it. Databases cut text at a NUL, replace lone surrogates and limit the length of a key,
 * and each would make two keys one. Ordinary text is unchanged, and different texts stay different.
 */
export function columnText(text: string): string {
  const escaped = text.replace(needsEscape, (unit) => `\u0001${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
  if (escaped.length <= longestColumn) return escaped;
  const start = escaped.slice(0, longestColumn).replace(/[\ud800-\udbff]$/, "");
  return `${start}\u0001~${sha256Hex(escaped)}`;
}

export function hasLoneSurrogate(text: string): boolean {
  return /[\ud800-\udfff]/u.test(text);
}
