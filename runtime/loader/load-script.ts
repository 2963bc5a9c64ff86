import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { type AnyNode, parse } from "acorn";
import { transform } from "esbuild";
import { InputError } from "../model/errors.ts";
import { syntaxError } from "./compile-typescript.ts";
import { markDriverScript } from "./driver-scripts.ts";
import { evaluateAt } from "./home-module.ts";
import { installHooks } from "./load-module.ts";

type Script = (scope: Record<string, unknown>) => Promise<unknown>;

const OPENING = "async function script() {";

/** Compiles a posted script. Its result is what it returns, or else the value of its last expression. */
export async function loadScript(text: string, filename: string): Promise<Script> {
  const file = resolve(filename);
  markDriverScript(file);
  const { code, map } = await compile(text, filename, file);
  const [declaration] = parse(code, { ecmaVersion: "latest", sourceType: "module" }).body.filter(isScriptFunction);
  const body = returnLastExpression(code, declaration?.body.body.at(-1));
  if (/\bimport\(/.test(code)) await installHooks();
  process.setSourceMapsEnabled(true);
  const comment = `//# sourceMappingURL=data:application/json;base64,${Buffer.from(map).toString("base64")}`;
  return async (scope) => {
    const names = Object.keys(scope).filter((name) => /^[A-Za-z_$][\w$]*$/.test(name));
    // The first line is the banner's, which the source map allows for.
    const source = `"use strict"; module.exports = (${names}) => {${body}\nreturn script(); };\n${comment}`;
    const run = evaluateAt(file, source) as (...values: unknown[]) => Promise<unknown>;
    return run(...names.map((name) => scope[name]));
  };
}

async function compile(text: string, filename: string, file: string): Promise<{ code: string; map: string }> {
  const imported = /^[ \t]*(import\s+[\w{*"']|export\s)/m.exec(text);
  try {
    const { code, map } = await transform(`${OPENING}${text}\n}`, {
      loader: "ts",
      target: `node${process.versions.node}`,
      charset: "utf8",
      sourcemap: "external",
      sourcefile: pathToFileURL(file).href,
      banner: " ",
    });
    return { code, map };
  } catch (failure) {
    const location = (failure as Parameters<typeof syntaxError>[0]).errors?.[0]?.location;
    if (!location) throw failure;
    const lines = text.split("\n");
    if (imported && text.slice(0, imported.index).split("\n").length === location.line) {
      const advice = 'A posted script is not a module: it has no import or export lines. Use await import("name").';
      throw new InputError(`${filename}:${location.line}:1: ${advice}`);
    }
    if (location.line > lines.length) {
      throw new InputError(`${filename}:${lines.length}:1: The script ends too early, or its brackets do not match.`);
    }
    if (location.line === 1) location.column -= OPENING.length;
    location.lineText = lines[location.line - 1] ?? "";
    throw syntaxError(failure as Parameters<typeof syntaxError>[0], filename);
  }
}

function isScriptFunction(node: AnyNode): node is Extract<AnyNode, { type: "FunctionDeclaration" }> & { id: never } {
  return node.type === "FunctionDeclaration" && node.id?.name === "script";
}

/** esbuild starts each statement on its own line, so `return` goes at the end of the line before: no column moves. */
function returnLastExpression(code: string, last: AnyNode | undefined): string {
  if (last?.type !== "ExpressionStatement") return code;
  const lineEnd = code.lastIndexOf("\n", last.start);
  const end = code[last.end - 1] === ";" ? last.end - 1 : last.end;
  return `${code.slice(0, lineEnd)} return (${code.slice(lineEnd, end)})${code.slice(end)}`;
}
