import { InputError } from "../../model/errors.ts";
import { quoted } from "../../stores/row-table.ts";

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

export interface NumberUse {
  name: string;
  /** Text can be ranked too, so only `computed` is sure to mean numbers. */
  use: "ranked" | "computed";
}

/** The names that the query ranks against another, takes the extreme or the mean of, or compares with a number. */
export function namesUsedAsNumbers(query: string): NumberUse[] {
  const tokens = tokensOf(query);
  /** The comparison that stands beside a name, such as `>=`, and the first token of its other side. */
  const beside = (from: number, step: number): { signs: string[]; other: string } => {
    let at = from;
    while (/^([<>=!(.+-]|not|between|in)$/i.test(tokens[at] ?? "")) at += step;
    const signs = tokens.slice(Math.min(from, at), Math.max(from, at) + 1).filter(isComparison);
    return { signs, other: tokens[at] ?? "" };
  };
  const uses: NumberUse[] = [];
  for (const [at, token] of tokens.entries()) {
    const start = tokens[at - 1] === "." ? at - 2 : at;
    const [before, after = ";"] = [tokens[start - 1] ?? "", tokens[at + 1]];
    const calledBy = before === "(" && after === ")" ? (tokens[start - 2] ?? "") : "";
    const sides = [beside(at + 1, 1), beside(start - 1, -1)];
    const ranked = sides.some(({ signs, other }) => /^(=?[<>]=?|between)$/i.test(signs.join("")) && other[0] !== "'");
    if (/^avg$/i.test(calledBy) || sides.some(({ signs, other }) => signs.length > 0 && /^\d/.test(other))) {
      uses.push({ name: unquoted(token), use: "computed" });
    } else if (ranked || /^(min|max)$/i.test(calledBy)) uses.push({ name: unquoted(token), use: "ranked" });
  }
  // In `SELECT mass AS m … WHERE m > 5`, the use of the new name is one of the column.
  const renamed = aliasesIn(query).flatMap(({ alias, of }) =>
    uses.filter(({ name }) => name === alias).map(({ use }) => ({ name: of, use })),
  );
  return [...uses, ...renamed];
}

/** Each new name of a result, with the last token of what it stands for. */
export function aliasesIn(query: string): { alias: string; of: string }[] {
  const tokens = tokensOf(query).map(unquoted);
  return tokens.flatMap((of, at) => {
    if (/^as$/i.test(tokens[at + 1] ?? "")) return { alias: tokens[at + 2] ?? "", of };
    return of === ")" ? { alias: tokens[at + 1] ?? "", of } : [];
  });
}

/** Lets `replace` change each term of an ORDER BY that is just a name, or the number of one of the query's own `columns`. */
export function withSortTerms(
  query: string,
  columns: string[],
  replace: (name: string, term: string) => string | undefined,
): string {
  const matches = [...query.matchAll(TOKEN)].filter(([token]) => !isComment(token));
  const tokens = matches.map(([token]) => token);
  let [result, done, depth, ordering] = ["", 0, 0, false];
  for (const [at, token] of tokens.entries()) {
    depth += Number(token === "(") - Number(token === ")");
    if (/^(order|limit|select|\(|\))$/i.test(token)) ordering = /^order$/i.test(token);
    const start = tokens[at - 1] === "." ? at - 2 : at;
    const isTerm =
      /^(by|,)$/i.test(tokens[start - 1] ?? "") && /^([,;)]|asc|desc|limit|nulls)$/i.test(tokens[at + 1] ?? ";");
    if (!ordering || !isTerm) continue;
    const [from, to] = [matches[start].index, matches[at].index + token.length];
    const numbered = /^\d+$/.test(token) && depth === 0 ? columns[Number(token) - 1] : undefined;
    const term = query.slice(from, to);
    const replaced = numbered === undefined ? replace(unquoted(token), term) : replace(numbered, quoted(numbered));
    result += query.slice(done, from) + (replaced ?? term);
    done = to;
  }
  return result + query.slice(done);
}

function isComparison(token: string): boolean {
  return /^([<>=]|between|in)$/i.test(token);
}

function unquoted(token: string): string {
  return /^["`[]/.test(token) ? token.slice(1, -1).replaceAll('""', '"') : token;
}

function tokensOf(query: string): string[] {
  return (query.match(TOKEN) ?? []).filter((token) => !isComment(token));
}

function isComment(token: string): boolean {
  return /^(--|\/\*)/.test(token);
}
