import { InputError } from "../../model/errors.ts";

const TOKEN = /--[^\n]*|\/\*[\s\S]*?(?:\*\/|$)|(?:'[^']*')+|(?:"[^"]*")+|(?:`[^`]*`)+|\[[^\]]*\]|[\p{L}\p{N}_$]+|\S/gu;

/** SQLite would run the first statement and pass over the rest in silence. */
export function checkQuery(query: string): void {
  if (typeof query !== "string" || query.includes("\0")) throw new InputError("A query must be text without NULs.");
  const tokens = tokensOf(query);
  if (!/^(select|with|values)$/i.test(tokens[0] ?? "")) {
    throw new InputError("A query can only read: it must start with SELECT, WITH or VALUES.");
  }
  const end = tokens.indexOf(";");
  if (end >= 0 && tokens.slice(end).some((token) => token !== ";")) {
    throw new InputError("A query must be one statement. Remove what follows the semicolon.");
  }
}

/** The names in conditions such as `step = 'align'` and `ancestor_step IN ('a', 'b')`. */
export function quotedSteps(query: string): string[] {
  const tokens = tokensOf(query);
  const names: string[] = [];
  for (const [at, token] of tokens.entries()) {
    if (!/^(ancestor_)?step$/i.test(token) || !/^(=|in)$/i.test(tokens[at + 1] ?? "")) continue;
    for (let next = at + 2; /^['(,=]/.test(tokens[next] ?? ""); next++) {
      if (tokens[next].startsWith("'")) names.push(tokens[next].slice(1, -1).replaceAll("''", "'"));
    }
  }
  return names;
}

function tokensOf(query: string): string[] {
  return (query.match(TOKEN) ?? []).filter((token) => !/^(--|\/\*)/.test(token));
}
