import { getOrInsert } from "../model/maps.ts";
import { BASE_VARIABLE } from "./compile-function.ts";
import { packageExports, packageLabel, packageOfFile, STANDARD_GLOBALS } from "./importables.ts";
import type { AnyFunction, Script } from "./inspect-function.ts";
import { findOriginal } from "./original-source.ts";
import { internalsOf, packProperties, untravelled } from "./pack-object.ts";
import { packVariable } from "./pack-variable.ts";
import type { Holder, Origin, Packing } from "./packing.ts";
import { parseFunction } from "./parse-function.ts";
import type { FunctionNode, ImportNode, ShippedNode, Slot } from "./shipment.ts";
import { isPackageFile, isRastroFile, readText } from "./source-files.ts";
import { clockInText, unseenGlobal, unseenInText } from "./unseen.ts";

const INTRINSIC_KEYS: PropertyKey[] = ["length", "name", "prototype", "arguments", "caller"];

/** Describes a function by the way to import it, if there is one, or else by its source and its variables. */
export function packFunction(fn: AnyFunction, origin: Origin, packing: Packing, imported?: ImportNode): ShippedNode {
  const source = Function.prototype.toString.call(fn);
  const byImport = (node: ImportNode) => {
    if (node.from || node.how === "local") {
      if (isConstructor(fn, source)) packing.classes.set(fn, node);
      packing.unseen ??= unseenInText(source);
    }
    packing.mayChangeArguments = true;
    const name = node.how === "global" ? node.path.join(".") : fn.name;
    if (!origin.holder) packing.ownFunctions.push({ text: () => (node.how === "local" ? source : name) });
    return node;
  };
  // A member of an export may be the user's own function, put there by the script.
  const isMember = (node: ImportNode) => node.how !== "local" && node.path.length > 1;
  if (imported && (!isMember(imported) || source.endsWith("[native code] }"))) return byImport(imported);

  const internals = internalsOf(fn, packing);
  if (internals.kind === "bound") {
    const slot = (value: unknown) => packing.slot(value, origin);
    const { target, self, leading } = internals;
    return { kind: "bound", target: slot(target), self: slot(self), leading: leading.map(slot) };
  }
  if (imported && (internals.kind === "native" || !internals.script.file || isPackageFile(internals.script.file))) {
    return byImport(imported);
  }
  const parsed = parseFunction(source);
  if (internals.kind === "native" || !parsed || internals.script.url.startsWith("node:")) {
    return untravelled(`the native function ${fn.name}`.trim(), origin, packing);
  }
  const { script, scopes } = internals;
  const isPackage = script.file !== undefined && isPackageFile(script.file);
  const imports = script.file && isRastroFile(script.file) ? new WeakMap() : packageExports(script);
  if (imports instanceof Promise) {
    packing.waiting.push(imports);
    return { kind: "token", data: undefined, digest: "" };
  }
  const exported = imports.get(fn);
  if (exported && isPackage) return byImport(exported);
  if (isPackage && parsed.form === "class") {
    // A copy would not be the class that the package itself tests for.
    return untravelled(`the class ${fn.name}, which its package does not export`, origin, packing);
  }

  const original = findOriginal(source, parsed.tokens, internals);
  const holder: Holder = { fn, file: script.file, scopes, imports, isPackage, origin };
  const inner: Origin = { variable: origin.holder ? origin.variable : fn.name || origin.variable, holder };
  if (!origin.holder && !isPackage) packing.ownFunctions.push(original);
  packing.mayChangeArguments ||= parsed.writes;
  if (parsed.usesImport) packing.unseen ??= "import()";
  packing.unseen ??= clockInText(source);
  if (parsed.borrowed) {
    const reason = `the function uses ${parsed.borrowed} of the code around it, which cannot travel`;
    packing.obstacles.push({ variable: parsed.borrowed, holder, kind: "untravelled", reason });
  }
  if (parsed.selfUses.some((use) => use.effect === "write" && !use.eager)) {
    packing.obstacles.push({ variable: fn.name, holder, kind: "mutation", reason: "the function changes it" });
  }

  const keys = Reflect.ownKeys(fn).filter((key) => !INTRINSIC_KEYS.includes(key) && !isDeclaredIn(source, fn, key));
  const node: FunctionNode = {
    kind: "function",
    form: parsed.form,
    source: parsed.source,
    shape: parsed.shape,
    name: typeof fn.name === "string" ? fn.name : "",
    strict: isStrict(script),
    variables: [],
    bindings: [],
    eager: [],
    file: original.file,
    positions: original.positions,
    usesImport: parsed.usesImport,
    ...packProperties(fn, keys, inner, packing),
  };
  if (isPackage && script.file) node.shape += packageLabel(packageOfFile(script.file));
  for (const [name, uses] of parsed.free) {
    const written = original.nameAt(uses[0]?.offset ?? 0);
    // esbuild numbers a variable that shadows another.
    const shownName = written && name.startsWith(written) && /^\d+$/.test(name.slice(written.length)) ? written : name;
    const binding =
      name === BASE_VARIABLE ? packBase(fn, inner, packing) : packVariable({ name, shownName, uses, holder }, packing);
    // Which globals are meant is part of the code; the shape knows free variables only by their order.
    node.shape += binding ? " _" : ` ${name}`;
    if (!binding) continue;
    node.variables.push(name);
    node.bindings.push(binding.slot);
    if (uses.some((use) => use.eager)) node.eager.push(name);
  }
  if (isConstructor(fn, source)) {
    packing.classes.set(fn, node);
    const { prototype } = fn;
    const added = Reflect.ownKeys(prototype).filter(
      (key) => key !== "constructor" && !isDeclaredIn(source, prototype, key),
    );
    node.members = packProperties(prototype, added, inner, packing);
    const parent = Object.getPrototypeOf(prototype);
    if (parsed.form !== "class" && parent !== Object.prototype) node.members.parent = packing.slot(parent, inner);
  }
  return node;
}

function packBase(fn: AnyFunction, origin: Origin, packing: Packing): { slot: Slot } {
  const base: AnyFunction = Object.getPrototypeOf(fn);
  // Node defines some globals, such as `EventTarget`, on first use, so the index of built-ins may lack them.
  if (STANDARD_GLOBALS.has(base.name) && Reflect.get(globalThis, base.name) === base) {
    packing.unseen ??= unseenGlobal([base.name]);
    return {
      slot: packing.add({ kind: "import", how: "global", specifier: "", from: "", path: [base.name], label: "" }),
    };
  }
  return { slot: packing.slot(base, origin) };
}

/** A class, or a function that is used as one: its prototype has been given members. */
function isConstructor(fn: AnyFunction, source: string): boolean {
  if (!fn.prototype || !source.match(/^(class|function)\b(?!\s*\*)/)) return false;
  if (source.startsWith("class") || Object.getPrototypeOf(fn.prototype) !== Object.prototype) return true;
  return Reflect.ownKeys(fn.prototype).some((key) => key !== "constructor");
}

/** A class's methods and accessors come back with its source. */
function isDeclaredIn(source: string, holder: object, key: PropertyKey): boolean {
  const { value, get, set, enumerable } = Object.getOwnPropertyDescriptor(holder, key) ?? {};
  const member = value ?? get ?? set;
  return !enumerable && typeof member === "function" && source.includes(Function.prototype.toString.call(member));
}

const strictness = new WeakMap<Script, boolean>();

function isStrict(script: Script): boolean {
  return getOrInsert(strictness, script, () => {
    const isCommonJs = !script.isModule && /\.c?js$/.test(script.file ?? "");
    const directive = /^(?:\s|#!.*|\/\/.*|\/\*[\s\S]*?\*\/)*["']use strict["']/;
    return !isCommonJs || directive.test(script.text) || /^(import|export)\s/m.test(readText(script.file));
  });
}
