import { contentsOf, ownKeys } from "./object-parts.ts";
import type { ObjectNode, ShippedNode, Slot } from "./shipment.ts";

/**
 * Whether restored functions may have carried something from one call to the next. Reading their source finds most
 * changes to what they capture, and such functions never travel. This finds those made by a package or in a loop.
 */
export function keptState(nodes: ShippedNode[], values: ReadonlyMap<number, unknown>): boolean {
  const resolve = (slot: Slot): unknown => (Array.isArray(slot) ? values.get(slot[0]) : slot);
  // zod caches in a schema's definition as it parses.
  const caches = new Set(nodes.flatMap((node) => (node.kind === "zod" ? [resolve(node.definition)] : [])));
  const steps = nodes.some((node) => node.kind === "function" && /\.(test|exec)\b/.test(node.source));
  return nodes.some((node, index) => {
    const value = values.get(index);
    if (typeof value !== "object" || value === null || caches.has(value)) return false;
    if (node.kind === "bytes") return Buffer.compare(bytesOf(value as ArrayBuffer), node.bytes) !== 0;
    // Such an expression goes on from its last match, and may be back at 0 by now.
    if (value instanceof RegExp && (value.global || value.sticky) && steps) return true;
    return node.kind === "object" && !isAsMade(value, node, resolve);
  });
}

function isAsMade(value: object, node: ObjectNode, resolve: (slot: Slot) => unknown): boolean {
  const { items = [] } = contentsOf(value);
  const made = node.items ?? [];
  const held = (key: PropertyKey): unknown => Object.getOwnPropertyDescriptor(value, key)?.value;
  const { keys, values, special = [] } = node;
  return (
    items.length === made.length &&
    items.every((item, at) => Object.is(item, resolve(made[at]))) &&
    ownKeys(value, node.base).length === keys.length + special.length &&
    keys.every((key, at) => Object.is(held(key), resolve(values[at]))) &&
    special.every((property) => Object.is(held(resolve(property.key) as PropertyKey), resolve(property.value)))
  );
}

function bytesOf(value: ArrayBuffer | ArrayBufferView): Uint8Array {
  return new Uint8Array(ArrayBuffer.isView(value) ? value.buffer : value);
}
