import { evaluateAt } from "../loader/home-module.ts";
import { getOrInsert } from "../model/maps.ts";
import type { FunctionNode } from "./shipment.ts";
import { nameScript } from "./stack.ts";

/** Stands for `import.meta`, and is as long, so that columns stay true. */
export const META_VARIABLE = "$importMeta";

/** Stands for what a class extends. It is one letter, so that it fits in the place of any expression. */
export const BASE_VARIABLE = "ᛒ";

/** One fresh set of a function's variables. They are set apart from `define`, so that functions can form cycles. */
export interface Closure {
  setters: ((value: unknown) => void)[];
  define(): object;
}

const factories = new Map<string, () => Closure>();

export function openClosure(node: FunctionNode): Closure {
  const key = [node.file, node.positions[2], node.positions[3], node.strict, node.variables, node.source].join("\n");
  return getOrInsert(factories, key, () => compile(node))();
}

function compile(node: FunctionNode): () => Closure {
  const declarations = node.variables.map((name) => `let ${name};`).join("");
  const setters = node.variables.map((name) => `(${name}$) => { ${name} = ${name}$; }`).join(",");
  const [open, close] = node.form === "method" ? ["({", "})"] : ["(", ")"];
  // The source starts line 2, which is what `mapStack` expects.
  const text = [
    `module.exports = () => { ${node.strict ? '"use strict";' : ""} ${declarations} return [[${setters}], () => ${open}`,
    node.form === "method" ? withoutComputedKey(node.source) : node.source,
    `${close}]; };`,
  ].join("\n");
  const instantiate = evaluateAt(nameScript(node), text) as () => [Closure["setters"], () => object];
  return () => {
    const [setters, define] = instantiate();
    return { setters, define: node.form === "method" ? () => onlyMethod(define()) : define };
  };
}

/** The variables of a computed key do not travel, and the key is not needed. */
function withoutComputedKey(source: string): string {
  return source.replace(/^((?:async|get|set)?[\s*]*)\[(.+?)\](?=\s*\()/s, (_, head: string, key: string) => {
    return `${head}[${"0".padEnd(key.length)}]`;
  });
}

function onlyMethod(holder: object): object {
  const [descriptor] = Object.values(Object.getOwnPropertyDescriptors(holder));
  return descriptor?.value ?? descriptor?.get ?? descriptor?.set;
}
