import { readFileSync, realpathSync } from "node:fs";
import type { InitializeHook, LoadHook, ResolveHook } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { InputError } from "../model/errors.ts";
import { compileTypeScript } from "./compile-typescript.ts";
import { findLocalFile } from "./find-local-file.ts";
import { missingImport } from "./missing-import.ts";

export interface HookSettings {
  /** What `import "rastro"` means. */
  indexUrl: string;
  /** Rastro's own code, which these hooks leave alone. */
  ownFolderUrl: string;
}

let settings: HookSettings;

export const initialize: InitializeHook<HookSettings> = (data) => {
  settings = data;
};

export const resolve: ResolveHook = async (specifier, context, next) => {
  const { parentURL } = context;
  if (specifier === "rastro") return next(settings.indexUrl, context);
  if (!parentURL || !isUserFile(parentURL)) return next(specifier, context);
  if (/^(\.{1,2}(\/|$)|\/|file:)/.test(specifier)) {
    const url = new URL(specifier, parentURL);
    const literal = new URL(specifier.replace(/[#?%]/g, encodeURIComponent), parentURL);
    const file = findLocalFile(fileURLToPath(literal));
    if (file) return { url: pathToFileURL(realpathSync(file)).href, shortCircuit: true };
    if (!findLocalFile(fileURLToPath(url))) throw missingImport(specifier, fileURLToPath(parentURL));
    return next(specifier, context);
  }
  try {
    return await next(specifier, context);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_MODULE_NOT_FOUND") throw error;
    if (/^zod(\/|$)/.test(specifier)) return next(specifier, { ...context, parentURL: settings.indexUrl });
    throw missingImport(specifier, fileURLToPath(parentURL));
  }
};

export const load: LoadHook = async (url, context, next) => {
  if (!isUserFile(url)) return next(url, context);
  const file = fileURLToPath(url);
  if (!/\.([cm]?ts|m?js|json)$/.test(file)) return next(url, context);
  const text = readFileSync(file, "utf8").replace(/^\uFEFF/, "");
  if (file.endsWith(".json")) return { format: "module", source: jsonModule(text, file), shortCircuit: true };
  if (file.endsWith("js")) {
    const isModule = file.endsWith(".mjs") || /^\s*(import\s*[\s{*"']|export\s*[\s{*])/m.test(text);
    return isModule ? { format: "module", source: text, shortCircuit: true } : next(url, context);
  }
  const source = await compileTypeScript(text, file, settings.indexUrl);
  return { format: file.endsWith(".cts") ? "commonjs" : "module", source, shortCircuit: true };
};

function isUserFile(url: string): boolean {
  if (!url.startsWith("file:") || url.startsWith(settings.ownFolderUrl)) return false;
  return !url.includes("/node_modules/") || /\.m?ts$/.test(url);
}

function jsonModule(text: string, file: string): string {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new InputError(`${file}: ${(error as Error).message}`);
  }
  const keys = Array.isArray(value) ? [] : Object.keys(value instanceof Object ? value : {});
  const named = keys
    .filter((key) => key !== "default" && /^[\w$]+$/.test(key))
    .map((key, index) => `const _${index} = data["${key}"]; export { _${index} as "${key}" };`);
  return [`const data = JSON.parse(${JSON.stringify(text)}); export default data;`, ...named].join("\n");
}
