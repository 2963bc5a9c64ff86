/** A small number from any value, so that every function applies to every dataset. */
export function hash(value: unknown): number {
  let total = 7;
  for (const char of JSON.stringify(value)) total = (total * 31 + char.charCodeAt(0)) % 1009;
  return total;
}
