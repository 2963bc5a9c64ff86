import { createHash } from "node:crypto";

export type Class = abstract new (...args: never[]) => unknown;

const prototypes = new Map<string, object>();
const keys = new WeakMap<object, string>();
let met: Set<Class> | undefined;

/** What a class's instances are stored under. `identity` must tell the class from every one that acts otherwise. */
export function classKey(name: string, identity: string): string {
  return `${name}#${createHash("sha1").update(identity).digest("hex").slice(0, 16)}`;
}

/** Makes a class known to this thread, so that its instances get their methods back when they are decoded. */
export function registerClass(type: Class, key: string): void {
  keys.set(type, key);
  standIn(type, key);
}

/** Gives the methods of `type` to the instances that were stored under another class's key. */
export function standIn(type: Class, key: string): void {
  prototypes.set(key, type.prototype as object);
}

/** A class that was not shipped, such as a package's, is known by its text, which is the same in every thread. */
export function keyOfClass(type: Class): string {
  met?.add(type);
  if (!keys.has(type)) registerClass(type, classKey(type.name, Function.prototype.toString.call(type)));
  return keys.get(type) as string;
}

export function prototypeOf(key: string): object | undefined {
  return prototypes.get(key);
}

/** Encodes something, and tells the classes of the instances in it. */
export function withClassesMet<T>(encode: () => T): { encoded: T; classes: Set<Class> } {
  const classes = new Set<Class>();
  met = classes;
  try {
    return { encoded: encode(), classes };
  } finally {
    met = undefined;
  }
}
