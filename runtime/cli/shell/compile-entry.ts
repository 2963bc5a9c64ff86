import { type ImportDeclaration, type Program, parse } from "acorn";
import { transform } from "esbuild";
import { analyze } from "eslint-scope";
import { markDriverScript } from "../../loader/driver-scripts.ts";
import { evaluateAt } from "../../loader/home-module.ts";
import { installHooks } from "../../loader/load-module.ts";

export type Scope = Record<string, unknown>;

export type Entry =
  /** The value is wrapped, so that a promise is shown rather than awaited. */
  { kind: "ready"; run(scope: Scope): Promise<{ value: unknown }> } | { kind: "unfinished" | "wrong"; message: string };

const UNFINISHED = /end of file|Unterminated template|to terminate multi-line comment/;

/**
 * Compiles what was typed. It runs inside `with (scope)`, and adds what it declares to that object. So a name can be
 * declared again, no global is touched, and a function's variables are found in its scopes like those of any other.
 */
export async function compileEntry(text: string, file: string): Promise<Entry> {
  const isObject = /^\s*\{[\s\S]*\}\s*$/.test(text);
  const asObject = isObject ? await toJavaScript(`(${text})`) : undefined;
  const code = typeof asObject === "string" ? asObject : await toJavaScript(text);
  if (typeof code !== "string") {
    const isOpen =
      UNFINISHED.test(code.message) || (/Unterminated string/.test(code.message) && text.split("`").length % 2 === 0);
    return { kind: isOpen ? "unfinished" : "wrong", message: code.message };
  }
  let program: Program;
  try {
    program = parse(code, { ecmaVersion: "latest", sourceType: "module", ranges: true });
  } catch (error) {
    return { kind: "wrong", message: (error as Error).message };
  }
  const statements = program.body.map((node) => {
    const source = code.slice(node.start, node.end);
    if (node.type === "ImportDeclaration") return dynamicImport(node);
    const isLast = node === program.body.at(-1) && node.type === "ExpressionStatement";
    return isLast ? `$value = (${source.replace(/;$/, "")});` : source;
  });
  const accessors = [...new Set(declaredNames(program))].map(
    (name) => `get ${name}() { return ${name}; }, set ${name}($value) { ${name} = $value; }`,
  );
  const body = `"use strict"; let $value; ${statements.join("\n")}\nreturn [$value, { ${accessors} }];`;
  return {
    kind: "ready",
    async run(scope) {
      if (/\bimport\(/.test(body)) await installHooks();
      markDriverScript(file);
      const enter = evaluateAt(
        file,
        `module.exports = function () { with (arguments[0]) return async () => { ${body} }; };`,
      );
      const [value, declared] = await (enter as (scope: Scope) => () => Promise<[unknown, Scope]>)(scope)();
      Object.defineProperties(scope, Object.getOwnPropertyDescriptors(declared));
      return { value };
    },
  };
}

async function toJavaScript(text: string): Promise<string | { message: string }> {
  try {
    const tsconfigRaw = { compilerOptions: { verbatimModuleSyntax: true } };
    return (await transform(text, { loader: "ts", charset: "utf8", tsconfigRaw })).code;
  } catch (failure) {
    const [first] = (failure as { errors?: { text: string }[] }).errors ?? [];
    if (first === undefined) throw failure;
    return { message: first.text };
  }
}

function dynamicImport({ source, specifiers }: ImportDeclaration): string {
  const loading = `(await import(${source.raw}))`;
  const bindings = specifiers.map((each) => {
    if (each.type === "ImportNamespaceSpecifier") return `const ${each.local.name} = ${loading};`;
    const imported = each.type === "ImportSpecifier" ? each.imported : undefined;
    const name = imported === undefined ? "default" : imported.type === "Identifier" ? imported.name : imported.value;
    return `const ${each.local.name} = ${loading}[${JSON.stringify(name)}];`;
  });
  return bindings.join(" ") || `${loading};`;
}

/** The names that the entry's own statements declare. */
function declaredNames(program: Program): string[] {
  const scopes = analyze(program as never, { ecmaVersion: 2025, sourceType: "module" });
  const variables = program.body.flatMap((node) => scopes.getDeclaredVariables(node as never));
  return variables.filter(({ scope }) => scope.type === "module").map(({ name }) => name);
}
