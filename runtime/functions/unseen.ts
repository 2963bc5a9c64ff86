import type { Use } from "./parse-function.ts";
import type { ImportNode } from "./shipment.ts";

const PURE_MODULES =
  /^node:(assert|buffer|events|path|querystring|stream|string_decoder|timers|url|util|zlib|crypto)(\/|$)/;
const RANDOM_CRYPTO = /^(random|pseudoRandom|getRandom|generate|webcrypto|subtle)/;
const IMPURE_GLOBALS =
  /^(Math\.random|Date\.now|Temporal\.Now|process(\.\w+)?|performance|fetch|WebSocket|navigator|crypto|eval|Function(?!\.))(?=\.|$)/;
const HARMLESS = /^process\.(stdout|stderr|nextTick)\b/;

/** Code that is given one of these objects can reach the clock or random numbers through it. */
const HOLDERS: Record<string, string | undefined> = {
  Date: "Date.now",
  Math: "Math.random",
  Temporal: "Temporal.Now",
};

/** What a use of a global reads that no digest can see. Without `use`, the value is handed on, for any use. */
export function unseenGlobal(path: string[], use?: Use): string | undefined {
  const name = path.join(".");
  if (use?.onlyTested && Object.hasOwn(HOLDERS, name)) return undefined;
  if (use?.members) return use.members.map((member) => unseenGlobal([...path, member])).find(Boolean);
  if (name === "Date" && use?.argumentCount !== undefined && !use.deeper) {
    // Called without `new`, it gives the time whatever its arguments.
    return use.constructs && use.argumentCount > 0 ? undefined : "new Date()";
  }
  if (/^Date\.(call|apply|bind|prototype\.constructor)\b/.test(name)) return "new Date()";
  if (Object.hasOwn(HOLDERS, name)) return HOLDERS[name];
  if (name === "Function" && use?.argumentCount === undefined) return undefined;
  return HARMLESS.test(name) ? undefined : IMPURE_GLOBALS.exec(name)?.[0];
}

export function unseenImport(node: ImportNode, use?: Use): string | undefined {
  const path = [...node.path, ...(use?.path ?? [])].filter((key) => key !== "default");
  if (node.how === "global") return unseenGlobal(path, use);
  return unseenModule(node.specifier, path[0]);
}

export function unseenModule(specifier: string, member?: string): string | undefined {
  if (specifier === "node:crypto" && (member === undefined || RANDOM_CRYPTO.test(member))) {
    return member ? `crypto.${member}` : specifier;
  }
  return specifier.startsWith("node:") && !PURE_MODULES.test(specifier) ? specifier : undefined;
}

const SIGNS = [
  /\b(Math\.random|Date\.now|new Date\(\)|process\.env|randomUUID|randomBytes|getRandomValues|readFileSync)|\bfetch(?=\()/,
  /\b(performance\.now|process\.hrtime|Temporal\.Now|randomInt(?=\()|randomFill|new Date\b(?!\s*\())/,
  // An alias: `const { now } = Date`, `const M = Math`, `Math["random"]`.
  /\b(Date|Math)\b(?![.(|&])(?<=(\b(now|random)\b[^{}]{0,200}\}|\b(const|let|var) [\w$]+)\s*=\s*\w+)|\b(Date|Math)(?=\[[^\]])/,
];

/** For code that is imported again rather than parsed: plain signs in its text. */
export function unseenInText(text: string): string | undefined {
  return SIGNS.map((sign) => sign.exec(text)?.[0]).find(Boolean) ?? clockInText(text);
}

/** The ways to the clock that do not start at a global. A date format that is given no date formats the present. */
export function clockInText(text: string): string | undefined {
  if (/\.constructor\.now\b/.test(text)) return "Date.now";
  return /\bDateTimeFormat\b/.test(text) && /\.format(ToParts)?\(\s*\)/.test(text)
    ? "format() of the present"
    : undefined;
}
