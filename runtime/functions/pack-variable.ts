import { types } from "node:util";
import { META_VARIABLE } from "./compile-function.ts";
import { findBuiltIn, isObject, STANDARD_GLOBALS } from "./importables.ts";
import { continued, isNamespace, mutates, objectsAlong, readExport } from "./mutation.ts";
import { isZod, noteIfChanging } from "./pack-object.ts";
import type { Holder, Packing } from "./packing.ts";
import { parseFunction, type Use } from "./parse-function.ts";
import type { HomePart, Slot } from "./shipment.ts";
import { unseenGlobal, unseenImport } from "./unseen.ts";

interface Variable {
  name: string;
  /** The name that the script gives it. */
  shownName: string;
  uses: Use[];
  holder: Holder;
}

interface Place {
  holder: Holder;
  name: string;
  isModule: boolean;
  isUnnamed?: boolean;
}

const HOME_PARTS = new Map<string, HomePart>([
  [META_VARIABLE, "meta"],
  ["import_meta", "meta"],
  ["__vite_ssr_import_meta__", "meta"],
  ["__vite_ssr_dynamic_import__", "import"],
  ["require", "require"],
  ["__filename", "filename"],
  ["__dirname", "dirname"],
]);
const HOME_NAMES = {
  meta: "import.meta",
  import: "import()",
  require: "require",
  filename: "__filename",
  dirname: "__dirname",
};
/** The variables in which esbuild and vitest keep a module's exports. */
const COMPILED_IMPORT = /^(import_\w+|__vi_import_\d+__|__vite_ssr_import_\d+__)$/;

/** Finds the value of a function's free variable. Undefined when the worker's own global serves. */
export function packVariable(variable: Variable, packing: Packing): { slot: Slot } | undefined {
  const { name, shownName, uses, holder } = variable;
  const scope = holder.scopes.find((candidate) => name in candidate);
  const part = HOME_PARTS.get(name);
  if (part && holder.file && (scope || name === META_VARIABLE)) {
    packing.unseen ??= HOME_NAMES[part];
    return { slot: packing.add({ kind: "home", part, file: holder.file }) };
  }
  const writes = uses.filter((use) => use.effect === "assign" || use.effect === "update");
  if (writes.length > 0) {
    for (const { effect } of writes) {
      const kind = effect === "update" ? "update" : "assignment";
      packing.obstacles.push({ kind, variable: shownName, holder, reason: "the function assigns to it" });
    }
    return { slot: undefined };
  }
  if (!scope && (name === "globalThis" || name === "global")) return packGlobalObject(variable, packing);
  if (!scope && STANDARD_GLOBALS.has(name)) {
    for (const use of uses) packing.unseen ??= unseenGlobal([name, ...use.path], use);
    return undefined;
  }
  if (!scope && !(name in globalThis) && uses.some((use) => use.eager)) {
    const reason = "a class needed it only to be defined, so its value is gone";
    packing.obstacles.push({ kind: "untravelled", variable: shownName, holder, reason });
  }
  if (!scope) {
    packing.unseen ??= `the global ${name}`;
    if (!(name in globalThis)) return undefined;
  }
  const value = Reflect.get(scope ?? globalThis, name);
  // esbuild's helper only names functions; its `Object.defineProperty` is not the user's data.
  if (name === "__name") return { slot: packing.slot(value, { variable: name, holder }) };
  noteMutations(value, variable, packing);
  const isWrapper = isObject(value) && COMPILED_IMPORT.test(name) && (name.startsWith("__") || "default" in value);
  const isModule = isWrapper || (isObject(value) && isNamespace(value));
  // The script's author never wrote the names that a compiler gives to modules.
  const isUnnamed = (isModule && /_\d+$/.test(name)) || COMPILED_IMPORT.test(name) || name === "exports";
  return { slot: narrow(value, uses, { holder, name: shownName, isModule, isUnnamed }, packing) };
}

/** Ships only the members that the uses name, where nothing can tell the difference. */
function narrow(value: unknown, uses: Use[], place: Place, packing: Packing): Slot {
  const { holder, name } = place;
  const builtIn = isObject(value) ? findBuiltIn(value) : undefined;
  if (builtIn && !packing.hooks.tokenFor(value as object, name)) {
    for (const use of uses) packing.unseen ??= unseenImport(builtIn, use);
    return packing.add(builtIn);
  }
  if (!isObject(value) || !canNarrow(value, uses, place, packing)) {
    const slot = packing.slot(value, { variable: name, holder });
    if (!holder.isPackage) packing.variables.push({ name, value, slot, holder });
    return slot;
  }
  noteIfChanging(value, { variable: name, holder }, packing);
  const keys = [...new Set(uses.map((use) => use.path[0] ?? ""))];
  const values = keys.map((key) => {
    const member = readExport(value, key);
    const below = uses.filter((use) => use.path[0] === key).map((use) => ({ ...use, path: use.path.slice(1) }));
    const isModule = isObject(member) && isNamespace(member);
    return narrow(member, below, { holder, name: place.isUnnamed ? key : `${name}.${key}`, isModule }, packing);
  });
  return packing.add({ kind: "object", base: "Object", keys, values });
}

function canNarrow(value: object, uses: Use[], place: Place, packing: Packing): boolean {
  if (typeof value === "function" || uses.some((use) => use.path.length === 0)) return false;
  if (packing.hooks.tokenFor(value, place.name) || place.holder.imports.has(value)) return false;
  if (!place.isModule && (types.isProxy(value) || ![null, Object.prototype].includes(Object.getPrototypeOf(value)))) {
    return false;
  }
  return uses.every(({ path, method, deeper }) => {
    const key = path[0] ?? "";
    if (!place.isModule) {
      const descriptor = Object.getOwnPropertyDescriptor(value, key);
      if (descriptor ? !("value" in descriptor) : key in value) return false;
    }
    if (path.length > 1 || deeper || method === undefined) return true;
    const callee = readExport(value, key);
    if (typeof callee !== "function" || findBuiltIn(callee) || packing.hooks.tokenFor(callee, key)) return true;
    return !/\bthis\b/.test(Function.prototype.toString.call(callee));
  });
}

function noteMutations(value: unknown, { shownName, uses, holder }: Variable, packing: Packing): void {
  const isExempt = (object: object) =>
    packing.hooks.tokenFor(object, shownName) !== undefined || findBuiltIn(object) !== undefined || isZod(object);
  const inHelpers = uses.flatMap((use) => {
    const { callee = "", place = 0 } = use.passedTo ?? {};
    const helper = holder.scopes.find((scope) => callee in scope)?.[callee];
    if (typeof helper !== "function" || !isObject(value) || isExempt(helper) || holder.imports.has(helper)) return [];
    const parameterUses = parseFunction(Function.prototype.toString.call(helper))?.parameterUses[place] ?? [];
    return parameterUses.map((next) => continued(use, next));
  });
  const changes = [...uses, ...inHelpers].filter((candidate) => mutates(value, candidate, isExempt));
  const [use] = changes;
  if (!use) return;
  packing.changed.push(...changes.flatMap(({ path }) => objectsAlong(value, path)));
  const variable = COMPILED_IMPORT.test(shownName) ? (use.path[0] ?? shownName) : shownName;
  packing.obstacles.push({ kind: "mutation", variable, holder, reason: "the function changes it" });
}

/** `globalThis.x` means the worker's `x` when that is standard, and else the driver's. */
function packGlobalObject(variable: Variable, packing: Packing): { slot: Slot } | undefined {
  const { name, uses, holder } = variable;
  const foreign = uses.filter((use) => !STANDARD_GLOBALS.has(use.path[0] ?? ""));
  for (const use of uses) packing.unseen ??= unseenGlobal(use.path, use);
  if (foreign.length === 0 || holder.isPackage) return undefined;
  packing.unseen ??= [name, ...(foreign[0]?.path.slice(0, 1) ?? [])].join(".");
  if (foreign.some((use) => use.path.length === 0))
    return { slot: packing.slot(globalThis, { variable: name, holder }) };
  const members = Object.fromEntries(uses.map(({ path: [key = ""] }) => [key, Reflect.get(globalThis, key)]));
  noteMutations(members, variable, packing);
  return { slot: narrow(members, uses, { holder, name, isModule: true }, packing) };
}
