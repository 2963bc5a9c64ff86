import { createHash } from "node:crypto";

type Class = abstract new (...args: never[]) => unknown;

const prototypes = new Map<string, object>();
const keys = new WeakMap<object, string>();

/**
 * Makes a class known to this thread, so that its instances get their methods back when they are decoded.
 * The key is the same in every thread that has the class.
 */
export function registerClass(type: Class): string {
  let key = keys.get(type);
  if (key === undefined) {
    const source = Function.prototype.toString.call(type);
    key = `${type.name}#${createHash("sha1").update(source).digest("hex").slice(0, 8)}`;
    keys.set(type, key);
  }
  prototypes.set(key, type.prototype as object);
  return key;
}

export function prototypeOf(key: string): object | undefined {
  return prototypes.get(key);
}
