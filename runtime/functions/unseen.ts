import type { Use } from "./parse-function.ts";
import type { ImportNode } from "./shipment.ts";

const PURE_MODULES =
  /^node:(assert|buffer|events|path|querystring|stream|string_decoder|timers|url|util|zlib|crypto)(\/|$)/;
const RANDOM_CRYPTO = /^(random|pseudoRandom|getRandom|generate|webcrypto|subtle)/;
const IMPURE_GLOBALS =
  /^(Math\.random|Date\.now|process(\.\w+)?|performance|fetch|WebSocket|navigator|crypto|eval|Function(?!\.))(?=\.|$)/;
const HARMLESS = /^process\.(stdout|stderr|nextTick)\b/;

/** What a use of a global reads that no digest can see. Without `use`, the value is handed on, for any use. */
export function unseenGlobal(path: string[], use?: Use): string | undefined {
  const name = path.join(".");
  if (name === "Date" && use?.argumentCount === 0) return "new Date()";
  if (name === "Function" && use?.argumentCount === undefined) return undefined;
  if (name === "Math" && use) return "Math.random";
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

/** For code that is imported again rather than parsed: plain signs in its text. */
export function unseenInText(text: string): string | undefined {
  const signs =
    /\b(Math\.random|Date\.now|new Date\(\)|process\.env|randomUUID|randomBytes|getRandomValues|readFileSync)|\bfetch(?=\()/;
  return signs.exec(text)?.[0];
}
