import { registerClass } from "../codec/classes.ts";
import { type Closure, openClosure } from "./compile-function.ts";
import { slotsOf } from "./digest.ts";
import type { FunctionNode, ObjectNode, Properties, ShippedNode, Slot } from "./shipment.ts";

/** A class is made once in a thread, with all that it reaches, so that `instanceof` and static constants hold. */
const classes = new Map<string, { values: unknown[]; closures: (Closure | undefined)[] }>();

/** Thrown for a value that cannot exist until the class or schema now being made does. */
const NOT_YET = Symbol("not yet");

/**
 * Turns nodes into values in two moves, so that cycles close: a value is first made empty, and filled later. Only what
 * a class or a schema needs for its definition is filled early.
 */
export class Rebuilder {
  readonly #nodes: ShippedNode[];
  readonly #values: Map<number, unknown>;
  readonly #closures = new Map<number, Closure>();
  readonly #making = new Set<number>();
  readonly #unfilled = new Set<number>();
  #missed = false;
  /** While filling early, collects the nodes that are met. */
  #met: Set<number> | undefined;

  constructor(nodes: ShippedNode[], given: Map<number, unknown>) {
    this.#nodes = nodes;
    this.#values = given;
  }

  build(root: Slot): unknown {
    const identities = this.#nodes.flatMap((node) => (node.kind === "function" && node.identity ? node.identity : []));
    for (const { digest, reach } of identities) this.#adopt(digest, reach);
    const value = this.#get(root);
    for (const index of this.#unfilled) {
      this.#fill(index);
      if (this.#missed) throw new Error("The captured classes need each other to be defined, and cannot be rebuilt.");
    }
    for (const { key, digest, reach } of identities) {
      if (!classes.has(digest)) {
        const values = reach.map((index) => this.#values.get(index));
        classes.set(digest, { values, closures: reach.map((index) => this.#closures.get(index)) });
      }
      registerClass(classes.get(digest)?.values[0] as never, key);
    }
    return value;
  }

  /** Takes over a class that this thread already has. Tokens belong to a task, so what holds one is filled again. */
  #adopt(digest: string, reach: number[]): void {
    const known = classes.get(digest);
    if (!known) return;
    const isToken = (slot: Slot) => Array.isArray(slot) && this.#nodes[slot[0]]?.kind === "token";
    for (const [place, index] of reach.entries()) {
      const node = this.#nodes[index];
      if (!node || this.#values.has(index)) continue;
      this.#values.set(index, known.values[place]);
      const closure = known.closures[place];
      if (closure) this.#closures.set(index, closure);
      if (slotsOf(node).some((slots) => slots.some(isToken))) this.#unfilled.add(index);
    }
  }

  #get(slot: Slot): unknown {
    if (!Array.isArray(slot)) return slot;
    const [index] = slot;
    if (!this.#values.has(index)) {
      if (this.#making.has(index)) throw NOT_YET;
      this.#making.add(index);
      try {
        this.#values.set(index, this.#make(index));
        this.#unfilled.add(index);
      } finally {
        this.#making.delete(index);
      }
    }
    this.#met?.add(index);
    return this.#values.get(index);
  }

  readonly #getIfReady = (slot: Slot): unknown => {
    if (!Array.isArray(slot)) return slot;
    try {
      return this.#get(slot);
    } catch (error) {
      if (error !== NOT_YET) throw error;
      this.#missed = true;
      return undefined;
    }
  };

  /** Gets a value and fills all that it reaches, as far as is possible yet. */
  #getFilled(slot: Slot): unknown {
    const [met, missed] = [this.#met, this.#missed];
    this.#met = new Set();
    try {
      const value = this.#get(slot);
      for (const index of this.#met) if (this.#unfilled.has(index)) this.#fill(index);
      return value;
    } finally {
      [this.#met, this.#missed] = [met, missed];
    }
  }

  #make(index: number): unknown {
    const node = this.#nodes[index];
    switch (node?.kind) {
      case "object": {
        if (!("prototype" in node)) return makeObject(node);
        const prototype = this.#get(node.prototype) as object | null;
        return node.base === "Object" ? Object.create(prototype) : Object.setPrototypeOf(makeObject(node), prototype);
      }
      case "function":
        return this.#makeFunction(node, index);
      case "bound": {
        const [target, self, ...leading] = [node.target, node.self, ...node.leading].map((slot) => this.#get(slot));
        return Function.prototype.bind.call(target as () => unknown, self, ...leading);
      }
      case "zod":
        return Reflect.construct(this.#get(node.type) as never, [this.#getFilled(node.definition)]);
      case "import":
        return Reflect.get(this.#get(node.parent) as object, "prototype");
      case "bytes":
        return makeBytes(node.type, node.bytes);
      case "symbol":
        if (node.registry === "none") return Symbol(node.description);
        return node.registry === "global"
          ? Symbol.for(node.description ?? "")
          : Reflect.get(Symbol, node.description ?? "");
      default:
        throw new Error(`The stored functions are damaged: part ${index} is missing.`);
    }
  }

  #makeFunction(node: FunctionNode, index: number): object {
    const closure = openClosure(node);
    this.#closures.set(index, closure);
    for (const name of node.eager) {
      const place = node.variables.indexOf(name);
      closure.setters[place]?.(this.#getFilled(node.bindings[place]));
    }
    const fn = closure.define();
    if (node.name) Object.defineProperty(fn, "name", { value: node.name, configurable: true });
    return fn;
  }

  #fill(index: number): void {
    const node = this.#nodes[index];
    const value = this.#values.get(index) as Record<string, unknown>;
    const get = this.#getIfReady;
    this.#missed = false;
    if (node?.kind === "object") {
      if (node.items) fillItems(value, node.base, node.items.map(get));
      setProperties(value, node, get);
      if (node.frozen && !this.#missed) Object.freeze(value);
    } else if (node?.kind === "function") {
      this.#closures.get(index)?.setters.forEach((set, place) => void set(get(node.bindings[place])));
      setProperties(value, node, get);
      if (node.members) setProperties(value.prototype as typeof value, node.members, get);
      if (node.members?.parent) Object.setPrototypeOf(value.prototype, (get(node.members.parent) ?? null) as object);
    } else if (node?.kind === "zod" && node.check) {
      Reflect.set(value._zod as object, "check", get(node.check));
    }
    if (!this.#missed) this.#unfilled.delete(index);
  }
}

function makeObject({ base, items = [] }: ObjectNode): object {
  if (base === "Object") return {};
  if (base === "Array") return [];
  return Reflect.construct(globalThis[base], base === "Map" || base === "Set" ? [] : items);
}

/** May run twice for one value, when the first time came too early. */
function fillItems(value: object, base: ObjectNode["base"], items: unknown[]): void {
  if (base === "Array") {
    for (let index = 0; index < items.length; index++) (value as unknown[])[index] = items[index];
  } else if (base === "Set") {
    Set.prototype.clear.call(value);
    for (const item of items) Set.prototype.add.call(value, item);
  } else if (base === "Map") {
    Map.prototype.clear.call(value);
    for (let index = 0; index < items.length; index += 2) Map.prototype.set.call(value, items[index], items[index + 1]);
  }
}

function setProperties(target: Record<string, unknown>, properties: Properties, get: (slot: Slot) => unknown): void {
  properties.keys.forEach((key, place) => {
    const value = get(properties.values[place]);
    // Plain assignment would run an inherited setter, such as that of `__proto__`.
    if (key in target)
      Reflect.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
    else target[key] = value;
  });
  for (const property of properties.special ?? []) {
    const content =
      property.get || property.set
        ? { get: get(property.get) as never, set: get(property.set) as never }
        : { value: get(property.value), writable: true };
    const descriptor = { ...content, enumerable: property.enumerable, configurable: true };
    Reflect.defineProperty(target, get(property.key) as PropertyKey, descriptor);
  }
}

function makeBytes(type: string, bytes: Uint8Array): object {
  const { buffer } = new Uint8Array(bytes);
  if (type === "ArrayBuffer") return buffer;
  return type === "Buffer" ? Buffer.from(buffer) : Reflect.construct(Reflect.get(globalThis, type), [buffer]);
}
