import { types } from "node:util";
import type { ObjectNode } from "./shipment.ts";

export function contentsOf(value: object): { base: ObjectNode["base"]; items?: unknown[] } {
  if (Object.getPrototypeOf(value) === Object.prototype) return { base: "Object" };
  if (Array.isArray(value)) return { base: "Array", items: Array.from(value) };
  if (types.isMap(value)) {
    const items: unknown[] = [];
    Map.prototype.forEach.call(value, (member, key) => items.push(key, member));
    return { base: "Map", items };
  }
  if (types.isSet(value)) return { base: "Set", items: [...Set.prototype.values.call(value)] };
  if (types.isDate(value)) return { base: "Date", items: [value.getTime()] };
  if (types.isRegExp(value)) return { base: "RegExp", items: [value.source, value.flags] };
  if (types.isNativeError(value)) return { base: "Error" };
  if (value instanceof URL) return { base: "URL", items: [value.href] };
  if (value instanceof URLSearchParams) return { base: "URLSearchParams", items: [value.toString()] };
  if (value instanceof TextEncoder) return { base: "TextEncoder" };
  if (value instanceof TextDecoder && !value.fatal && !value.ignoreBOM) {
    return { base: "TextDecoder", items: [value.encoding] };
  }
  return { base: "Object" };
}

export function ownKeys(value: object, base: ObjectNode["base"]): PropertyKey[] {
  if (base.startsWith("URL") || base.startsWith("Text")) return [];
  const keys = Reflect.ownKeys(value);
  if (Array.isArray(value)) return keys.slice(keys.indexOf("length") + 1);
  // A stack holds paths and lines, and `lastIndex` is left over from the driver's last match.
  return base === "Object" ? keys : keys.filter((key) => key !== "stack" && key !== "lastIndex");
}
