const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|NaN|-?Infinity/g;
const MAY_BE_SPECIAL = /(?:^|[\s:,[-])(?:\d{16}|NaN|Infinity)/;

/**
 * `JSON.parse`, but an integer that a double may not hold exactly becomes a bigint, and `NaN` and `Infinity`, which
 * Python writes, are numbers.
 */
export function parseExactJson(text: string): unknown {
  if (!MAY_BE_SPECIAL.test(text)) return JSON.parse(text);
  // The check keeps every offset, and leaves no open string on which the search for tokens could run on and on.
  JSON.parse(text.replace(/-?Infinity|NaN/g, (word) => "[]".padEnd(word.length)));
  // Node 20 does not show a reviver the source of a number, so these pass through as marked strings.
  const mark = crypto.randomUUID();
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    /^-?(\d+|NaN|Infinity)$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${mark}${token}"` : token,
  );
  if (marked.length === text.length) return JSON.parse(text);
  return JSON.parse(marked, (_, item) => {
    if (typeof item !== "string" || !item.startsWith(mark)) return item;
    const token = item.slice(mark.length);
    return /\d/.test(token) ? BigInt(token) : Number(token);
  });
}

/** What `parseExactJson` reads back. A Date is its ISO text, bytes are base64, and a Set is a list. */
export function exactJson(value: unknown, above: unknown[] = []): string {
  if (typeof value === "bigint" || typeof value === "number") return String(value);
  if (typeof value !== "object" || value === null) return JSON.stringify(value) ?? "null";
  if (above.includes(value)) return '"[Circular]"';
  const inner = (member: unknown) => exactJson(member, [...above, value]);
  if (value instanceof Uint8Array) return JSON.stringify(Buffer.from(value).toString("base64"));
  if (value instanceof RegExp) return JSON.stringify(String(value));
  if ("toJSON" in value && typeof value.toJSON === "function") return inner(value.toJSON());
  const isNamed = value instanceof Map && [...value.keys()].every((key) => typeof key === "string");
  if (Symbol.iterator in value && !isNamed) return `[${Array.from(value as Iterable<unknown>, inner)}]`;
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return `{${entries.map(([key, member]) => `${JSON.stringify(key)}:${inner(member)}`)}}`;
}
