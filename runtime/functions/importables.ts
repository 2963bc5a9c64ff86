import { existsSync, realpathSync } from "node:fs";
import { builtinModules, createRequire, isBuiltin } from "node:module";
import { dirname, isAbsolute, join, relative, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { runInNewContext } from "node:vm";
import { type Class, keyOfClass } from "../codec/classes.ts";
import { packageRoot } from "../installation/locations.ts";
import { findLocalFile } from "../loader/find-local-file.ts";
import { importFrom } from "../loader/home-module.ts";
import { getOrInsert } from "../model/maps.ts";
import type { Script } from "./inspect-function.ts";
import type { ImportNode } from "./shipment.ts";
import { isPackageFile, isRastroFile, readText } from "./source-files.ts";

const NODE_GLOBALS = `AbortController AbortSignal Blob BroadcastChannel Buffer ByteLengthQueuingStrategy
  CompressionStream CountQueuingStrategy Crypto CryptoKey CustomEvent DOMException DecompressionStream Event
  EventTarget File FormData Headers MessageChannel MessageEvent MessagePort ReadableStream Request Response
  SubtleCrypto TextDecoder TextDecoderStream TextEncoder TextEncoderStream TransformStream URL URLSearchParams
  WebSocket WritableStream atob btoa clearImmediate clearInterval clearTimeout crypto fetch global navigator
  performance process queueMicrotask setImmediate setInterval setTimeout structuredClone`;

/** The globals that every worker has. A fresh context holds the language's own, and nothing that a script added. */
export const STANDARD_GLOBALS: ReadonlySet<string> = new Set([
  ...(runInNewContext("Object.getOwnPropertyNames(globalThis)") as string[]),
  ...NODE_GLOBALS.split(/\s+/),
]);

const require = createRequire(join(packageRoot, "package.json"));
const builtIn = new WeakMap<object, ImportNode>();
const indexedBuiltIns = new Set<string>();
/** By importing file and specifier. */
const namespaces = new Map<string, object | undefined>();
/** Kept by importing file, so that a value's name, and so a digest, does not depend on what was captured earlier. */
const exportsByFile = new Map<string, WeakMap<object, ImportNode>>();
const labels = new Map<string, string>();

/** The way to a value that the language or Node supplies. */
export function findBuiltIn(value: object): ImportNode | undefined {
  return builtIn.get(value);
}

/** Indexes the globals, and those of Node's modules that have been loaded: no value can come from another. */
export function indexBuiltIns(): void {
  if (indexedBuiltIns.size === 0) {
    indexedBuiltIns.add("");
    // Reading Node's other globals would load their modules.
    const names = [...STANDARD_GLOBALS].filter((name) => {
      const isLoaded = "value" in (Object.getOwnPropertyDescriptor(globalThis, name) ?? {});
      return (
        name !== "global" &&
        name !== "globalThis" &&
        (isLoaded || /^(process|Buffer|Text..coder|atob|btoa|structuredClone)$/.test(name))
      );
    });
    const globals = Object.fromEntries(names.map((name) => [name, Reflect.get(globalThis, name)]));
    index(builtIn, globals, { kind: "import", how: "global", specifier: "", from: "", path: [], label: "" }, 3);
  }
  const list = new Set(Reflect.get(process, "moduleLoadList") as string[]);
  for (const name of builtinModules) {
    const isLoaded = list.has(`NativeModule ${name}`) || list.has(`NativeModule internal/${name}`);
    if (!isLoaded || indexedBuiltIns.has(name) || /^(_|sys$|punycode$|process$|console$)/.test(name)) continue;
    indexedBuiltIns.add(name);
    const specifier = `node:${name}`;
    const origin: ImportNode = { kind: "import", how: "require", specifier, from: "", path: [], label: specifier };
    index(builtIn, require(specifier), origin, name === "module" ? 1 : 2);
  }
}

/**
 * The exports of the packages that a user's file imports, or of a package's own file. Gives a promise while some have
 * to be imported: wait for it, then ask again.
 */
export function packageExports(script: Script): WeakMap<object, ImportNode> | Promise<unknown> {
  const { file } = script;
  if (!file) return new WeakMap();
  const known = exportsByFile.get(file);
  if (known) return known;
  const found = new WeakMap<object, ImportNode>();
  const specifiers = isPackageFile(file) ? [file] : staticImports(file).filter((name) => isInstalled(file, name));
  for (const specifier of specifiers) {
    const isOwn = specifier === file;
    const label = isOwn ? fileLabel(file) : `${specifier} of ${packageLabel(findPackage(file, specifier))}`;
    const origin: ImportNode = { kind: "import", how: "require", specifier, from: file, path: [], label };
    const required = requiredExports(file, specifier);
    if (required) index(found, required, origin, 2);
    // A CommonJS script has required all that it uses; importing too would load a second copy of the package.
    if (!script.isModule && (isOwn || (required && !script.text.includes("__vite_ssr_import__")))) continue;
    const target = isOwn ? pathToFileURL(file).href : specifier;
    if (!namespaces.has(`${file}\0${target}`)) return importNamespace(file, target);
    const namespace = namespaces.get(`${file}\0${target}`);
    if (namespace) index(found, namespace, { ...origin, how: "import", specifier: target }, 2);
  }
  exportsByFile.set(file, found);
  return found;
}

/**
 * Gets the packages of a script and of its own modules ready, so that capturing their functions need not wait. Gives
 * the files that it read.
 */
export async function importPackagesOf(script: string): Promise<string[]> {
  const files = new Set([script]);
  for (const file of files) {
    if (exportsByFile.has(file) || isPackageFile(file) || isRastroFile(file)) {
      files.delete(file);
      continue;
    }
    const isCommonJs = file in require.cache;
    for (const specifier of staticImports(file)) {
      const local = specifier.startsWith(".") ? findLocalFile(resolve(dirname(file), specifier)) : undefined;
      if (local) files.add(realpathSync(local));
      else if (!isCommonJs && isInstalled(file, specifier)) await importNamespace(file, specifier);
    }
  }
  return [...files];
}

async function importNamespace(file: string, specifier: string): Promise<void> {
  // An import that only types need, or a compiler's alias, may not resolve. Nothing captured comes from it then.
  namespaces.set(`${file}\0${specifier}`, await importFrom(file, specifier).catch(() => undefined));
}

function requiredExports(file: string, specifier: string): object | undefined {
  try {
    return require.cache[createRequire(file).resolve(specifier)]?.exports;
  } catch {
    return undefined;
  }
}

/** Breadth first, so that each value gets its shortest path. */
function index(found: WeakMap<object, ImportNode>, root: object, origin: ImportNode, depth: number): void {
  let level: [unknown, string[]][] = [[root, []]];
  for (let step = 0; step <= depth; step++) {
    const next: typeof level = [];
    for (const [value, path] of level) {
      if (!isObject(value) || (step > 0 && found.has(value))) continue;
      if (!found.has(value)) found.set(value, { ...origin, path });
      // A package may throw in a worker an error whose class no function names, and the script may test for that class.
      if (origin.from !== "" && isErrorClass(value)) keyOfClass(value);
      if (step === depth || Array.isArray(value) || ArrayBuffer.isView(value) || value === require.cache) continue;
      for (const key of Object.getOwnPropertyNames(value)) {
        // Compilers export through getters. Other getters may load modules or warn.
        const isExport = step === 0 && origin.from !== "";
        if (/^(constructor$|mainModule$|argv$|execArgv$|_cache|_events)/.test(key)) continue;
        const member = isExport ? tryExport(value, key) : Object.getOwnPropertyDescriptor(value, key)?.value;
        next.push([member, [...path, key]]);
      }
    }
    level = next;
  }
}

function isErrorClass(value: object): value is Class {
  return typeof value === "function" && value.prototype instanceof Error;
}

function tryExport(exports: object, key: string): unknown {
  try {
    return Reflect.get(exports, key);
  } catch {
    // An export that cannot be read has not been captured either.
    return undefined;
  }
}

/** The specifiers of a file's imports, read from its text as written. */
export function staticImports(file: string): string[] {
  const pattern =
    /(?:^|[;}])\s*(?:import|export)\b(?!\s+type\s)(?:[^;'"`()=]*?\bfrom)?\s*["']([^"'\n]+)["']|\brequire\(\s*["']([^"'\n]+)["']/gm;
  const text = readText(file).replace(/^\s*\/\/.*$|^\s*\/\*[\s\S]*?\*\//gm, "");
  return [...new Set(Array.from(text.matchAll(pattern), (match) => match[1] ?? match[2] ?? ""))];
}

/** A linked package is edited without a change of version, so it counts as the user's own code. */
export function isInstalled(from: string, specifier: string): boolean {
  if (!isPackageSpecifier(specifier)) return false;
  const folder = findPackage(from, specifier);
  return isAbsolute(folder) && isPackageFile(realpathSync(folder));
}

function isPackageSpecifier(specifier: string): boolean {
  return /^[@\w]/.test(specifier) && !specifier.includes(":") && !isBuiltin(specifier) && specifier !== "rastro";
}

/** The folder of the package that holds a file. */
export function packageOfFile(file: string): string {
  return /^.*[\\/]node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/.exec(file)?.[0] ?? dirname(file);
}

export function findPackage(from: string, specifier: string): string {
  const name = specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
  const folders = [...(createRequire(from).resolve.paths(name) ?? []), ...(require.resolve.paths(name) ?? [])];
  return folders.map((folder) => join(folder, name)).find((folder) => existsSync(folder)) ?? name;
}

export function packageLabel(folder: string): string {
  return getOrInsert(labels, folder, () => {
    const { name, version } = JSON.parse(readText(join(folder, "package.json")) || "{}");
    return `${name}@${version}`;
  });
}

function fileLabel(file: string): string {
  const folder = packageOfFile(file);
  return `${relative(folder, file)} of ${packageLabel(folder)}`;
}

export function isObject(value: unknown): value is object {
  return (typeof value === "object" && value !== null) || typeof value === "function";
}
