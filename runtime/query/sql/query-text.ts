import { InputError } from "../../model/errors.ts";

const TOKEN = /--[^\n]*|\/\*[\s\S]*?(?:\*\/|$)|(?:'[^']*')+|(?:"[^"]*")+|(?:`[^`]*`)+|\[[^\]]*\]|[\p{L}\p{N}_$]+|\S/gu;

/** SQLite would run the first statement and pass over the rest in silence. */
export function checkQuery(query: string): void {
  if (typeof query !== "string" || query.includes("\0")) throw new InputError("A query must be text without NULs.");
  const tokens = tokensOf(query);
  if (!/^(select|with|values)$/i.test(tokens[0] ?? "")) {
    throw new InputError("A query can only read: it must start with SELECT, WITH or VALUES.");
  }
  const placeholder = tokens.find((token) => /^[?:@$]/.test(token));
  if (placeholder !== undefined) {
    throw new InputError(
      `The query has a placeholder (${placeholder}), and nothing fills it. Write the value in its place.`,
    );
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

/** The names that the query compares with a number, sorts by, or takes the least or the greatest of. */
export function namesUsedAsNumbers(query: string): string[] {
  const tokens = tokensOf(query);
  const isNumber = (from: number, step: number): boolean => {
    let at = from;
    while (/^([<>=!(.+-]|not|between|in)$/i.test(tokens[at] ?? "")) at += step;
    return tokens.slice(Math.min(from, at), Math.max(from, at) + 1).some(isComparison) && /^\d/.test(tokens[at] ?? "");
  };
  const names: string[] = [];
  let ordering = false;
  for (const [at, token] of tokens.entries()) {
    if (/^(order|limit|select|\))$/i.test(token)) ordering = /^order$/i.test(token);
    const start = tokens[at - 1] === "." ? at - 2 : at;
    const [before, after = ";"] = [tokens[start - 1] ?? "", tokens[at + 1]];
    const sorted = ordering && /^(by|,)$/i.test(before) && /^([,;)]|asc|desc|limit|nulls)$/i.test(after);
    const extreme = before === "(" && after === ")" && /^(min|max)$/i.test(tokens[start - 2] ?? "");
    if (sorted || extreme || isNumber(at + 1, 1) || isNumber(start - 1, -1)) names.push(unquoted(token));
  }
  return names;
}

function isComparison(token: string): boolean {
  return /^([<>=]|between|in)$/i.test(token);
}

function unquoted(token: string): string {
  return /^["`[]/.test(token) ? token.slice(1, -1).replaceAll('""', '"') : token;
}

function tokensOf(query: string): string[] {
  return (query.match(TOKEN) ?? []).filter((token) => !/^(--|\/\*)/.test(token));
}
