import { types } from "node:util";
import { findBuiltIn, isObject } from "./importables.ts";
import type { AnyFunction } from "./inspect-function.ts";
import { packFunction } from "./pack-function.ts";
import { noteIfChanging, packObject, untravelled } from "./pack-object.ts";
import { findPackageSetting } from "./package-settings.ts";
import type { Origin, Packing } from "./packing.ts";
import type { ShippedNode, Slot } from "./shipment.ts";
import { unseenImport } from "./unseen.ts";

const UNFILLED: ShippedNode = { kind: "object", base: "Object", keys: [], values: [] };

/** Walks a value, breadth first so that depth costs no stack, and describes each object as a node. */
export function pack(
  value: unknown,
  shared: Pick<Packing, "hooks" | "reimported" | "internals">,
): { packing: Packing; root: Slot } {
  const queue = new Map<object | symbol, { index: number; origin: Origin }>();
  const packing: Packing = {
    ...shared,
    nodes: [],
    obstacles: [],
    waiting: [],
    unseen: undefined,
    variables: [],
    ownFunctions: [],
    classes: new Map(),
    changed: [],
    mayChangeArguments: false,
    add: (node) => [packing.nodes.push(node) - 1],
    slot(member, origin) {
      if (!isObject(member) && typeof member !== "symbol") return member as Slot;
      let entry = queue.get(member);
      if (!entry) {
        entry = { index: packing.nodes.push(UNFILLED) - 1, origin };
        queue.set(member, entry);
      }
      return [entry.index];
    },
  };
  const root = packing.slot(value, { variable: "value" });
  for (const [member, { index, origin }] of queue) packing.nodes[index] = describe(member, origin, packing);
  return { packing, root };
}

function describe(value: object | symbol, origin: Origin, packing: Packing): ShippedNode {
  if (typeof value === "symbol") return describeSymbol(value);
  const token = packing.hooks.tokenFor(value, origin.variable);
  if (token) return { kind: "token", data: token.data, digest: token.digest };
  noteIfChanging(value, origin, packing);

  const local = packing.reimported.get(value);
  // A package's prototype travels by way of its class, which thereby gets registered.
  const imports = Object.hasOwn(value, "constructor") && !types.isProxy(value) ? undefined : origin.holder?.imports;
  const imported = local?.node ?? findBuiltIn(value) ?? imports?.get(value);
  if (imported) {
    const setting = local ? undefined : findPackageSetting(imported, origin);
    if (setting) {
      const reason = `a worker would lack the setting ${setting}, unless the function itself made it`;
      packing.obstacles.push({ ...origin, kind: "setting", reason });
    }
    packing.unseen ??= local ? local.unseen : unseenImport(imported);
    packing.mayChangeArguments = true;
    if (typeof value !== "function") return imported;
    return packFunction(value as AnyFunction, origin, packing, imported);
  }
  if (value === globalThis) return untravelled("the global object", origin, packing);
  if (types.isProxy(value) && Reflect.get(value, Symbol.toStringTag) !== "Module") {
    return untravelled("a Proxy", origin, packing);
  }
  if (typeof value === "function") return packFunction(value as AnyFunction, origin, packing);
  return packObject(value, origin, packing);
}

function describeSymbol(symbol: symbol): ShippedNode {
  const { description } = symbol;
  if (Symbol.keyFor(symbol) !== undefined) return { kind: "symbol", registry: "global", description };
  const name = description?.replace(/^Symbol\./, "") ?? "";
  if (Reflect.get(Symbol, name) === symbol) return { kind: "symbol", registry: "well-known", description: name };
  return { kind: "symbol", registry: "none", description };
}
