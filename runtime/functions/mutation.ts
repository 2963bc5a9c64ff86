import { types } from "node:util";
import { isObject } from "./importables.ts";
import { parseFunction, type Use } from "./parse-function.ts";

const ARRAY_METHODS = /^(push|pop|shift|unshift|splice|sort|reverse|fill|copyWithin)$/;
const BYTES_METHODS = /^(set|fill|sort|reverse|copyWithin|set[A-Z].*|write.*|swap\d+)$/;

/** Whether a use changes the object that a variable holds. What `isExempt` accepts looks after its own changes. */
export function mutates(
  value: unknown,
  use: Use,
  isExempt: (value: object) => boolean,
  visited = new Set<unknown>(),
): boolean {
  if (use.aliasUses?.some((next) => mutates(value, continued(use, next), isExempt, visited))) return true;
  const holder = { ...use, path: use.method && !use.deeper ? use.path.slice(0, -1) : use.path, deeper: true };
  if (use.memberUses?.some((next) => mutates(value, continued(holder, next), isExempt, visited))) return true;
  if (use.effect !== "write" && use.method === undefined) return false;
  let target = value;
  for (const key of use.deeper ? use.path : use.path.slice(0, -1)) {
    if (!isObject(target) || isExempt(target)) return false;
    target = dataMember(target, key);
  }
  if (!isObject(target) || isExempt(target)) return false;
  if (use.effect === "write") return true;
  const method = use.method ?? "";
  if (!use.deeper) return methodMutates(target, method, isExempt, visited);
  // The source does not say which member is meant, so the first few stand for all.
  const members = types.isMap(target) || Array.isArray(target) ? target.values() : Object.keys(target).values();
  for (let count = 0, next = members.next(); count < 16 && !next.done; count++, next = members.next()) {
    const member = types.isMap(target) || Array.isArray(target) ? next.value : dataMember(target, next.value);
    if (isObject(member) && !isExempt(member) && methodMutates(member, method, isExempt, visited)) return true;
  }
  return false;
}

/** The objects that a path passes. A module is no part of what changes. */
export function objectsAlong(value: unknown, [key, ...rest]: string[]): object[] {
  if (typeof value !== "object" || value === null) return [];
  return [
    ...(isNamespace(value) ? [] : [value]),
    ...(key === undefined ? [] : objectsAlong(dataMember(value, key), rest)),
  ];
}

/** A use of the end of a chain under another name, as a use of the chain's start. */
export function continued(use: Use, next: Use): Use {
  return { ...next, path: use.deeper ? use.path : [...use.path, ...next.path], deeper: use.deeper || next.deeper };
}

function methodMutates(
  target: object,
  name: string,
  isExempt: (value: object) => boolean,
  visited: Set<unknown>,
): boolean {
  if (Array.isArray(target) && ARRAY_METHODS.test(name)) return true;
  if ((types.isMap(target) || types.isSet(target)) && /^(set|add|delete|clear)$/.test(name)) return true;
  if (ArrayBuffer.isView(target)) return BYTES_METHODS.test(name);
  if (types.isDate(target)) return name.startsWith("set");
  if (target instanceof TextDecoder) return false;
  if (target instanceof URLSearchParams) return /^(set|append|delete|sort)$/.test(name);
  const method = dataMember(target, name);
  if (typeof method !== "function" || visited.has(method)) return false;
  visited.add(method);
  const uses = parseFunction(Function.prototype.toString.call(method))?.thisUses ?? [];
  return uses.some((use) => mutates(target, use, isExempt, visited));
}

/** Reads a member without running the user's getters. A module's getters only hand out its exports. */
function dataMember(value: object, key: string): unknown {
  if (isNamespace(value)) return readExport(value, key);
  for (let holder: object | null = value; holder; holder = Object.getPrototypeOf(holder)) {
    const descriptor = Object.getOwnPropertyDescriptor(holder, key);
    if (descriptor) return descriptor.value;
  }
  return undefined;
}

/** A module's namespace, or what esbuild, tsc or vitest make in its place. */
export function isNamespace(value: object): boolean {
  if (types.isModuleNamespaceObject(value)) return true;
  const own = (key: PropertyKey) => Object.getOwnPropertyDescriptor(value, key);
  return own(Symbol.toStringTag)?.value === "Module" || own("__esModule") !== undefined;
}

export function readExport(namespace: object, key: string): unknown {
  try {
    return Reflect.get(namespace, key);
  } catch (error) {
    // An export that is not yet initialised has no value to ship.
    if (error instanceof ReferenceError) return undefined;
    throw error;
  }
}
