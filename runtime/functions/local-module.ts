import { createRequire, isBuiltin } from "node:module";
import { dirname, resolve } from "node:path";
import { isDriverScript } from "../loader/driver-scripts.ts";
import { findLocalFile } from "../loader/find-local-file.ts";
import { sha256Hex } from "../model/sha256-hex.ts";
import { findPackage, isInstalled, packageLabel, staticImports } from "./importables.ts";
import type { ImportNode } from "./shipment.ts";
import { readText } from "./source-files.ts";
import { unseenInText, unseenModule } from "./unseen.ts";

export interface LocalExport {
  node: ImportNode;
  unseen: string | undefined;
  /** The module, and the user's modules that it imports. */
  files: string[];
}

/** The way to import a value again from the user's module `file`, whose variables are in `scopes`. */
export function findLocalExport(
  value: object,
  file: string,
  scopes: Record<string, unknown>[],
): LocalExport | undefined {
  const path = exportPath(value, file, scopes);
  const module = path && describeLocalModule(file);
  if (!path || !module) return undefined;
  const { label, ...rest } = module;
  return { node: { kind: "import", how: "local", specifier: file, from: "", path, label }, ...rest };
}

/** `label` is a hash of the module and of all that it imports. Nothing is given for one that starts a run. */
export function describeLocalModule(file: string): ({ label: string } & Omit<LocalExport, "node">) | undefined {
  let hashed = "";
  let unseen: string | undefined;
  const files = new Set([file]);
  for (const current of files) {
    const text = readText(current);
    if (isDriverScript(current) || /\bcreateContext\)?\(/.test(text)) return undefined;
    hashed += JSON.stringify(text);
    unseen ??= unseenInText(text) ?? (/\bimport\s*\(/.test(text) ? "import()" : undefined);
    for (const specifier of staticImports(current)) {
      if (isBuiltin(specifier)) unseen ??= unseenModule(specifier.replace(/^(node:)?/, "node:"), "");
      else if (isInstalled(current, specifier)) hashed += packageLabel(findPackage(current, specifier));
      else if (specifier !== "rastro") {
        const local = findLocalFile(resolve(dirname(current), specifier));
        if (local) files.add(local);
        else unseen ??= specifier;
      }
    }
  }
  return { label: sha256Hex(hashed), unseen, files: [...files] };
}

function exportPath(value: object, file: string, scopes: Record<string, unknown>[]): string[] | undefined {
  const required = createRequire(file).cache[file]?.exports;
  if (required) {
    const prefix = /\.[cm]?ts$/.test(file) ? [] : ["default"];
    const key = Object.keys(required).find((name) => required[name] === value);
    if (required === value) return prefix;
    if (key !== undefined) return [...prefix, key];
  }
  const holds = (name: string) => scopes.findLast((scope) => name in scope)?.[name] === value;
  const text = readText(file);
  const declared = /\bexport\s+(default\s+)?(?:(?:async\s+)?function[\s*]+|(?:class|const|let|var)\s+)?([\w$]+)/g;
  for (const [, isDefault, name = ""] of text.matchAll(declared)) {
    if (holds(name)) return [isDefault ? "default" : name];
  }
  for (const [, list = ""] of text.matchAll(/\bexport\s*\{([^}]*)\}(?!\s*from)/g)) {
    for (const [name = "", alias = name] of list.split(",").map((item) => item.trim().split(/\s+as\s+/))) {
      if (holds(name)) return [alias];
    }
  }
  return undefined;
}
