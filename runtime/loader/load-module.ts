import { realpathSync, statSync } from "node:fs";
import { createRequire, Module, register } from "node:module";
import { dirname, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { entryPath, runsFromSource } from "../installation/locations.ts";
import { InputError } from "../model/errors.ts";
import { markDriverScript } from "./driver-scripts.ts";
import type { HookSettings } from "./hooks.entry.ts";
import { missingImport } from "./missing-import.ts";

let installed: Promise<void> | undefined;

/** Imports a workflow file, in TypeScript or JavaScript, from any folder. */
export async function loadModule(path: string): Promise<Record<string, unknown>> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new InputError(`There is no workflow file at ${resolve(path)}. Check the path.`);
  }
  if (!/\.[cm]?[jt]s$/.test(path)) {
    throw new InputError(`${resolve(path)} is not a workflow file. Its name must end in .ts, .mts, .js, .mjs or .cjs.`);
  }
  const file = realpathSync(path);
  markDriverScript(file);
  const namespace = await importModule(file);
  // What tsc compiles to CommonJS has its default export one level down.
  const compiled = namespace.default as Record<string, unknown> | undefined;
  return compiled?.__esModule ? compiled : namespace;
}

export async function importModule(file: string): Promise<Record<string, unknown>> {
  await installHooks();
  if (/\.(c?js|cts)$/.test(file)) await shareWithCommonJs();
  try {
    return await import(pathToFileURL(file).href);
  } catch (error) {
    throw await explain(error, file);
  }
}

/** Teaches this thread's `import` to load the user's TypeScript and to find `rastro`. */
export function installHooks(): Promise<void> {
  installed ??= hooksUrl().then((url) => {
    const index = entryPath("index");
    const data: HookSettings = {
      indexUrl: pathToFileURL(index).href,
      ownFolderUrl: `${pathToFileURL(dirname(index)).href}/`,
    };
    process.setSourceMapsEnabled(true);
    withoutDeprecations(() => register(url, { data }));
  });
  return installed;
}

/** Node 26 would have `registerHooks` used instead, which Node 20 lacks. The user can do nothing about that. */
function withoutDeprecations(action: () => void): void {
  const before = process.noDeprecation;
  if (!before) process.noDeprecation = true;
  try {
    action();
  } finally {
    if (!before) process.noDeprecation = false;
  }
}

/** The hooks' thread cannot be counted on to read TypeScript, so in a checkout they are compiled first. */
async function hooksUrl(): Promise<string> {
  const path = entryPath("loader/hooks.entry");
  if (!runsFromSource) return pathToFileURL(path).href;
  const { build } = await import("esbuild");
  const built = await build({ entryPoints: [path], bundle: true, write: false, format: "esm", platform: "node" });
  return `data:text/javascript;base64,${Buffer.from(built.outputFiles[0]?.contents ?? []).toString("base64")}`;
}

let isShared = false;

/** `require` does not pass through the hooks. */
async function shareWithCommonJs(): Promise<void> {
  if (isShared) return;
  isShared = true;
  const index = entryPath("index");
  const require = createRequire(index);
  const exports: unknown = await import(pathToFileURL(index).href);
  require.cache[index] = Object.assign(new Module(index), { exports, filename: index, loaded: true });
  const resolveFilename = Reflect.get(Module, "_resolveFilename") as (...args: unknown[]) => string;
  Reflect.set(Module, "_resolveFilename", (request: string, ...rest: unknown[]) => {
    if (request === "rastro") return index;
    try {
      return resolveFilename.call(Module, request, ...rest);
    } catch (error) {
      if (!/^zod(\/|$)/.test(request)) throw error;
      return resolveFilename.call(Module, request, undefined, false, { paths: [dirname(index)] });
    }
  });
}

/** Turns a failure to load into a short message with a place. An error that the script itself throws is left alone. */
async function explain(error: unknown, file: string): Promise<unknown> {
  if (!(error instanceof Error) || error instanceof InputError) return error;
  // An error loses its class on the way from the hooks' thread.
  if (error.name === "InputError") return new InputError(error.message);
  const [requirer] = (error as { requireStack?: string[] }).requireStack ?? [];
  const [, specifier] = /^Cannot find module '(.*)'/.exec(error.message) ?? [];
  if (requirer && specifier) return missingImport(specifier, requirer);
  const topFrame = /^\s+at .*/m.exec(error.stack ?? "")?.[0] ?? "";
  if (!(error instanceof SyntaxError) || !/node:(internal\/(modules|vm)|vm)/.test(topFrame)) return error;
  const [, name, line, marker = ""] = /^(.+):(\d+)\n.*\n(\s*)\^/.exec(error.stack ?? "") ?? [];
  if (name) {
    const path = name.startsWith("file:") ? fileURLToPath(name) : name;
    return new InputError(`${path}:${line}:${marker.length + 1}: ${error.message}`);
  }
  return (await findSyntaxError(file)) ?? new InputError(`${file}: ${error.message}`);
}

/** Node gives no place for a syntax error in a JavaScript module, so esbuild reads the script and its imports. */
async function findSyntaxError(file: string): Promise<Error | undefined> {
  const [{ build }, { syntaxError }] = await Promise.all([import("esbuild"), import("./compile-typescript.ts")]);
  const options = { bundle: true, write: false, packages: "external", format: "esm", logLevel: "silent" } as const;
  return build({ ...options, entryPoints: [file], platform: "node" }).then(
    () => undefined,
    (failure) => syntaxError(failure, resolve(failure.errors?.[0]?.location?.file ?? file)),
  );
}
