export interface Clade {
  name: string;
  length?: number;
  children: Clade[];
}

const TOKEN = /\[[^\]]*\]|'(?:[^']|'')*'|[(),:;]|[^(),:;[\]'\s]+/g;

/** The text of each tree. What follows the last semicolon is none. */
export function splitTrees(text: string): string[] {
  const ends = [...text.matchAll(TOKEN)].filter(([token]) => token === ";").map(({ index }) => index + 1);
  return ends.map((end, at) => text.slice(ends[at - 1], end).trim());
}

/** The first tree of a Newick text, or undefined when it is not one. */
export function parseNewick(text: string): Clade | undefined {
  const above: Clade[] = [];
  let clade: Clade = { name: "", children: [] };
  let previous = "";
  for (const [token] of text.matchAll(TOKEN)) {
    if (token.startsWith("[")) continue;
    if (token === ";") return above.length === 0 ? clade : undefined;
    if (token === "(") above.push(clade);
    if (token === "(" || token === "," || token === ")") {
      const parent = token === ")" ? above.pop() : above.at(-1);
      if (parent === undefined) return undefined;
      clade = token === ")" ? parent : { name: "", children: [] };
      if (token !== ")") parent.children.push(clade);
    } else if (previous === ":") {
      clade.length = Number(token);
      if (!Number.isFinite(clade.length)) return undefined;
    } else if (token !== ":") {
      const word = token.startsWith("'") ? token.slice(1, -1).replaceAll("''", "'") : token;
      clade.name = clade.name === "" ? word : `${clade.name} ${word}`;
    }
    previous = token;
  }
  return undefined;
}
