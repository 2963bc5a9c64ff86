import { createHash } from "node:crypto";
import { getOrInsert } from "../model/maps.ts";
import { sha256Hex } from "../model/sha256-hex.ts";
import type { Properties, ShippedNode, Slot } from "./shipment.ts";

export interface Digests {
  /** Covers the functions and modules that are reached. */
  code: string;
  /** Covers the values, and which function stands where. */
  data: string;
  /** The nodes that are reached, in an order that depends only on their content. */
  reach: number[];
}

const FLUSH_LENGTH = 1 << 12;
const bytesDigests = new WeakMap<Uint8Array, string>();

/**
 * Digests all that a slot reaches. Every part of the encoding starts with its kind and shows where it ends.
 * Text is hashed as UTF-16, which keeps lone surrogates apart.
 */
export function digestNodes(nodes: ShippedNode[], root: Slot): Digests {
  const code = new Map<string, number>();
  const data = createHash("sha256");
  const reach: number[] = [];
  const numbers = new Uint32Array(nodes.length);
  let pending = "";
  const write = (slot: Slot) => {
    if (Array.isArray(slot)) {
      numbers[slot[0]] ||= reach.push(slot[0]);
      pending += `@${numbers[slot[0]]},`;
    } else pending += `${encode(slot)},`;
    if (pending.length > FLUSH_LENGTH) {
      data.update(pending, "utf16le");
      pending = "";
    }
  };
  write(root);
  for (const index of reach) {
    const node = nodes[index] as ShippedNode;
    const text = codeOf(node);
    if (text !== undefined && !code.has(text)) code.set(text, code.size);
    pending += `(${text === undefined ? headOf(node) : `code ${code.get(text)}`}`;
    for (const part of slotsOf(node)) {
      pending += "[";
      for (const slot of part) write(slot);
    }
  }
  return {
    code: sha256Hex(JSON.stringify([...code.keys()])),
    data: data.update(pending, "utf16le").digest("hex"),
    reach,
  };
}

function encode(value: Exclude<Slot, [number]>): string {
  if (typeof value === "string") return `"${value.length}:${value}`;
  if (typeof value === "bigint") return `${value}n`;
  return Object.is(value, -0) ? "-0" : String(value);
}

function codeOf(node: ShippedNode): string | undefined {
  if (node.kind === "import") return JSON.stringify([node.label, node.path]);
  if (node.kind !== "function") return undefined;
  // Code can read a function's name, and put it in a result.
  return JSON.stringify([node.shape, node.strict, node.name]);
}

function headOf(node: ShippedNode): string {
  switch (node.kind) {
    case "object":
      return `${node.base} ${node.frozen ?? false} ${"prototype" in node}`;
    case "bytes":
      return `${node.type} ${getOrInsert(bytesDigests, node.bytes, () => sha256Hex(node.bytes))}`;
    case "symbol":
      return `symbol ${node.registry} ${encode(node.description)}`;
    case "token":
      return `token ${encode(node.digest)}`;
    case "home":
      return `home ${node.part}`;
    default:
      return node.kind;
  }
}

/** Every slot of a node, in groups. */
export function slotsOf(node: ShippedNode): Slot[][] {
  switch (node.kind) {
    case "object":
      return [[node.prototype], node.items ?? [], ...propertySlots(node)];
    case "function":
      return [node.bindings, ...propertySlots(node), [node.members?.parent], ...propertySlots(node.members)];
    case "bound":
      return [[node.target, node.self], node.leading];
    case "zod":
      return [[node.type, node.definition, node.check]];
    case "import":
      return [[node.parent]];
    default:
      return [];
  }
}

function propertySlots(properties: Properties | undefined): Slot[][] {
  const { keys = [], values = [], special = [] } = properties ?? {};
  return [keys, values, ...special.map(({ key, enumerable, value, get, set }) => [key, enumerable, value, get, set])];
}
