import { contentsOf, ownKeys } from "./object-parts.ts";
import type { ObjectNode, Properties, ShippedNode, Slot } from "./shipment.ts";

/** The nodes of a shipment, and what was made of each. */
export interface Restored {
  nodes: ShippedNode[];
  values: ReadonlyMap<number, unknown>;
}

/** A task must not pay for the size of a broadcast. So past this many members, only sizes are compared. */
const SHARED_MEMBERS = 50_000;

const shared = new WeakMap<object, Restored>();

/** Says that a token's value holds what was restored once for many tasks, so that a change there is seen too. */
export function sharing<Holder extends object>(holder: Holder, restored: Restored): Holder {
  shared.set(holder, restored);
  return holder;
}

/**
 * Whether restored functions may have carried something from one call to the next. Reading their source finds most
 * changes to what they capture, and such functions never travel. This finds those made by a package, in a loop or to
 * a broadcast.
 */
export function keptState(own: Restored): boolean {
  const all = new Set([own]);
  for (const { nodes, values } of all) {
    for (const [index, node] of nodes.entries()) {
      const inner = node.kind === "token" && shared.get(values.get(index) as object);
      if (inner) all.add(inner);
    }
  }
  const matches = (node: ShippedNode): boolean => node.kind === "function" && /\.(test|exec)\b/.test(node.source);
  const steps = [...all].some(({ nodes }) => nodes.some(matches));
  return [...all].some((each) => hasChanged(each, steps, each === own ? Infinity : SHARED_MEMBERS));
}

function hasChanged({ nodes, values }: Restored, steps: boolean, members: number): boolean {
  const resolve = (slot: Slot): unknown => (Array.isArray(slot) ? values.get(slot[0]) : slot);
  // zod caches in a schema's definition as it parses.
  const caches = new Set(nodes.filter((node) => node.kind === "zod").map((node) => resolve(node.definition)));
  let left = members;
  return nodes.some((node, index) => {
    // A worker imports a module of the user's because it has variables that change, and those cannot be seen.
    if (node.kind === "import") return node.how === "local";
    if (left <= 0) return false;
    const value = values.get(index);
    if (node.kind === "function") return typeof value === "function" && !holdsAsMade(value, node, resolve);
    if (typeof value !== "object" || value === null || caches.has(value)) return false;
    if (node.kind === "bytes") return Buffer.compare(bytesOf(value as ArrayBuffer), node.bytes) !== 0;
    // Such an expression goes on from its last match, and may be back at 0 by now.
    if (value instanceof RegExp && (value.global || value.sticky) && steps) return true;
    if (node.kind !== "object") return false;
    const size = node.keys.length + (node.items?.length ?? 0);
    if (size > left) return hasOtherSize(value, node);
    left -= size + 1;
    return !isAsMade(value, node, resolve);
  });
}

function isAsMade(value: object, node: ObjectNode, resolve: (slot: Slot) => unknown): boolean {
  const { items = [] } = contentsOf(value);
  const { items: made = [], keys, special = [] } = node;
  return (
    items.length === made.length &&
    items.every((item, at) => Object.is(item, resolve(made[at]))) &&
    ownKeys(value, node.base).length === keys.length + special.length &&
    holdsAsMade(value, node, resolve)
  );
}

function holdsAsMade(
  value: object,
  { keys, values, special = [] }: Properties,
  resolve: (slot: Slot) => unknown,
): boolean {
  const held = (key: PropertyKey): unknown => Object.getOwnPropertyDescriptor(value, key)?.value;
  return (
    keys.every((key, at) => Object.is(held(key), resolve(values[at]))) &&
    special.every((property) => Object.is(held(resolve(property.key) as PropertyKey), resolve(property.value)))
  );
}

function hasOtherSize(value: object, { items = [] }: ObjectNode): boolean {
  if (value instanceof Map) return 2 * value.size !== items.length;
  if (value instanceof Set) return value.size !== items.length;
  return Array.isArray(value) && value.length !== items.length;
}

function bytesOf(value: ArrayBuffer | ArrayBufferView): Uint8Array {
  return new Uint8Array(ArrayBuffer.isView(value) ? value.buffer : value);
}
