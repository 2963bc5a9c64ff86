import { createHash, type Hash } from "node:crypto";
import type { Properties, ShippedNode, Slot } from "./shipment.ts";

export interface Digests {
  /** Covers the functions and modules that are reached. */
  code: string;
  /** Covers the values, and which function stands where. */
  data: string;
  /** The nodes that are reached, in an order that depends only on their content. */
  reach: number[];
}

const FLUSH_LENGTH = 1 << 16;
const bytesDigests = new WeakMap<Uint8Array, string>();

/** Digests all that a slot reaches. Every part of the encoding starts with its kind and shows where it ends. */
export function digestOf(nodes: ShippedNode[], root: Slot): Digests {
  const code = new Set<string>();
  const data: Hash = createHash("sha256");
  const numbers = new Map<number, number>();
  let pending = "";
  const write = (slot: Slot) => {
    if (Array.isArray(slot)) {
      if (!numbers.has(slot[0])) numbers.set(slot[0], numbers.size);
      pending += `@${numbers.get(slot[0])},`;
    } else pending += `${encode(slot)},`;
    if (pending.length > FLUSH_LENGTH) {
      data.update(pending);
      pending = "";
    }
  };
  const codeNumbers = new Map<string, number>();
  write(root);
  for (const index of numbers.keys()) {
    const node = nodes[index] as ShippedNode;
    const text = codeOf(node);
    if (text !== undefined && !code.has(text)) codeNumbers.set(text, code.add(text).size);
    pending += `(${text === undefined ? headOf(node) : `code ${codeNumbers.get(text)}`}`;
    for (const part of slotsOf(node)) {
      pending += "[";
      for (const slot of part) write(slot);
    }
  }
  return {
    code: createHash("sha256")
      .update(JSON.stringify([...code]))
      .digest("hex"),
    data: data.update(pending).digest("hex"),
    reach: [...numbers.keys()],
  };
}

function encode(value: Exclude<Slot, [number]>): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  return Object.is(value, -0) ? "-0" : String(value);
}

function codeOf(node: ShippedNode): string | undefined {
  if (node.kind === "import") return JSON.stringify([node.label, node.path]);
  if (node.kind !== "function") return undefined;
  // An instance is stored under its class's name.
  return JSON.stringify([node.shape, node.strict, node.form === "class" && node.name]);
}

function headOf(node: ShippedNode): string {
  switch (node.kind) {
    case "object":
      return `${node.base} ${node.frozen ?? false} ${"prototype" in node}`;
    case "bytes": {
      const digest = bytesDigests.get(node.bytes) ?? createHash("sha256").update(node.bytes).digest("hex");
      bytesDigests.set(node.bytes, digest);
      return `${node.type} ${digest}`;
    }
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
