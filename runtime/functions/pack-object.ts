import { types } from "node:util";
import { getOrInsert } from "../model/maps.ts";
import { findBuiltIn, isObject, packageLabel, packageOfFile } from "./importables.ts";
import { type AnyFunction, type Internals, inspectFunction } from "./inspect-function.ts";
import { isNamespace, readExport } from "./mutation.ts";
import { contentsOf, ownKeys } from "./object-parts.ts";
import type { Origin, Packing } from "./packing.ts";
import { parseFunction } from "./parse-function.ts";
import type { ImportNode, ObjectNode, Properties, ShippedNode, Slot } from "./shipment.ts";
import { isPackageFile } from "./source-files.ts";

const OPAQUE: [test: (value: object) => boolean, description: string][] = [
  [types.isPromise, "a promise"],
  [types.isWeakMap, "a WeakMap"],
  [types.isWeakSet, "a WeakSet"],
  [types.isGeneratorObject, "a running generator"],
  [types.isExternal, "a native handle"],
  [types.isSharedArrayBuffer, "shared memory"],
  [(value) => ArrayBuffer.isView(value) && types.isSharedArrayBuffer(value.buffer), "shared memory"],
  [(value) => / Iterator\]$/.test(Object.prototype.toString.call(value)), "an iterator"],
];

export function packObject(value: object, origin: Origin, packing: Packing): ShippedNode {
  const prototype: object | null = Object.getPrototypeOf(value);
  const isOrdinary = prototype === Object.prototype || prototype === Array.prototype;
  if (!isOrdinary) {
    const opaque = OPAQUE.find(([test]) => test(value));
    if (opaque) return untravelled(opaque[1], origin, packing);
    if (ArrayBuffer.isView(value) || types.isArrayBuffer(value)) return packBytes(value);
    if (isZod(value)) return packZod(value, origin, packing);
  }
  const owner = Object.getOwnPropertyDescriptor(value, "constructor")?.value;
  if (typeof owner === "function" && owner.prototype === value) {
    const parent = packing.slot(owner, origin);
    return { kind: "import", how: "member", specifier: "", from: "", parent, path: ["prototype"], label: "" };
  }
  if (isNamespace(value)) {
    const keys = Object.keys(value);
    const values = keys.map((key) => packing.slot(readExport(value, key), origin));
    return { kind: "object", base: "Object", keys, values };
  }

  const { base, items } = contentsOf(value);
  const node: ObjectNode = { kind: "object", base, keys: [], values: [] };
  if (prototype !== globalThis[base].prototype) {
    const hidden = hiddenState(value, base, packing);
    if (hidden) return untravelled(hidden, origin, packing);
    node.prototype = packing.slot(prototype, origin);
  }
  if (items) node.items = items.map((item) => packing.slot(item, origin));
  if (Object.isFrozen(value)) node.frozen = true;
  return Object.assign(node, packProperties(value, ownKeys(value, base), origin, packing));
}

export function packProperties(value: object, keys: PropertyKey[], origin: Origin, packing: Packing): Properties {
  const properties: Properties = { keys: [], values: [] };
  for (const key of keys) {
    const descriptor = Object.getOwnPropertyDescriptor(value, key) ?? {};
    const { enumerable = false, value: member, get, set } = descriptor;
    const inner = origin.holder || !isObject(member) ? origin : { variable: String(key) };
    if (typeof key === "string" && enumerable && "value" in descriptor) {
      properties.keys.push(key);
      properties.values.push(packing.slot(member, inner));
    } else {
      const [keySlot, valueSlot, getSlot, setSlot] = [key, member, get, set].map((part) => packing.slot(part, inner));
      properties.special ??= [];
      properties.special.push({ key: keySlot, enumerable, value: valueSlot, get: getSlot, set: setSlot });
    }
  }
  return properties;
}

/** Notes that a value cannot travel. No digest can see into it, so work that uses it is not reused. */
export function untravelled(description: string, origin: Origin, packing: Packing): ShippedNode {
  packing.obstacles.push({ ...origin, kind: "untravelled", reason: `it holds ${description}, which cannot travel` });
  packing.mayChangeArguments = true;
  return { kind: "token", data: undefined, digest: description };
}

export function noteIfChanging(value: object, origin: Origin, packing: Packing): void {
  if (!packing.hooks.changing?.has(value)) return;
  packing.obstacles.push({ ...origin, kind: "mutation", reason: "the function of an earlier step changes it" });
}

export function internalsOf(fn: AnyFunction, packing: Packing): Internals {
  return getOrInsert(packing.internals, fn, () => inspectFunction(fn));
}

/** Why an instance would not work when rebuilt from its prototype and its properties. */
function hiddenState(value: object, base: ObjectNode["base"], packing: Packing): string | undefined {
  const ends = [globalThis[base].prototype, Object.prototype];
  for (let link = Object.getPrototypeOf(value); link && !ends.includes(link); link = Object.getPrototypeOf(link)) {
    const type = Object.getOwnPropertyDescriptor(link, "constructor")?.value;
    if (typeof type !== "function" || (base === "Error" && findBuiltIn(type)?.how === "global")) continue;
    const instance = `an instance of ${type.name}`;
    const internals = internalsOf(type, packing);
    if (internals.kind !== "source" || internals.script.url.startsWith("node:")) return instance;
    const parsed = parseFunction(Function.prototype.toString.call(type));
    if (parsed?.hasPrivateMembers) return `${instance}, with #private fields`;
    // Compilers turn #private fields into WeakMaps beside the class.
    for (const name of parsed?.free.keys() ?? []) {
      const store = internals.scopes.find((scope) => name in scope)?.[name];
      if ((store instanceof WeakMap || store instanceof WeakSet) && store.has(value)) {
        return `${instance}, with private fields`;
      }
    }
  }
  return undefined;
}

function packBytes(value: ArrayBufferView | ArrayBuffer): ShippedNode {
  const view = ArrayBuffer.isView(value)
    ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
    : new Uint8Array(value);
  const type = Buffer.isBuffer(value) ? "Buffer" : String(Reflect.get(value, Symbol.toStringTag));
  return { kind: "bytes", type, bytes: view.slice() };
}

interface ZodValue {
  _zod: { constr: AnyFunction; def: Record<string, unknown>; check?: unknown };
}

export function isZod(value: object): value is ZodValue {
  return typeof Object.getOwnPropertyDescriptor(value, "_zod")?.value?.constr === "function";
}

/** A schema is a tree of closures, but its constructor makes them all again from its definition. */
function packZod({ _zod: { constr, def, check } }: ZodValue, origin: Origin, packing: Packing): ShippedNode {
  const internals = internalsOf(constr, packing);
  const file = internals.kind === "source" ? internals.script.file : undefined;
  if (!file || !isPackageFile(file)) return untravelled("a schema of a bundled copy of zod", origin, packing);
  const type: ImportNode = {
    kind: "import",
    how: file.endsWith(".cjs") ? "require" : "import",
    specifier: `zod/v4${constr.name.startsWith("$") ? "/core" : constr.name.startsWith("ZodMini") ? "/mini" : ""}`,
    from: file,
    path: [constr.name],
    label: packageLabel(packageOfFile(file)),
  };
  // zod caches in the definition as it parses; that must not change a digest.
  const keys = Object.keys(def).filter((key) => key !== "shape" && !key.startsWith("_"));
  const properties = packProperties(def, keys, origin, packing);
  if ("shape" in def) {
    properties.keys.push("shape");
    properties.values.push(packing.slot(def.shape, origin));
  }
  const definition: Slot = packing.add({ kind: "object", base: "Object", ...properties });
  const ownCheck = constr.name === "$ZodCheck" ? packing.slot(check, origin) : undefined;
  return { kind: "zod", type: packing.add(type), definition, check: ownCheck };
}
