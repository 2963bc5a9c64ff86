const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g;

/** `JSON.parse`, but an integer that a double cannot hold exactly becomes a bigint. */
export function parseExactJson(text: string): unknown {
  const value: unknown = JSON.parse(text);
  if (!/(?:^|[\s:,[-])\d{16}/.test(text)) return value;
  // Node 20 does not show a reviver the source of a number, so such integers pass through as marked strings.
  const mark = crypto.randomUUID();
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${mark}${token}"` : token,
  );
  if (marked.length === text.length) return value;
  return JSON.parse(marked, (_, item) =>
    typeof item === "string" && item.startsWith(mark) ? BigInt(item.slice(mark.length)) : item,
  );
}
