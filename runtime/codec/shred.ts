import { types } from "node:util";
import { FileGroup } from "../files/file-group.ts";
import { type Column, type Primitive, UnsupportedValueError } from "./column.ts";
import { unwrap, wrapperOf } from "./wrappers.ts";

export const MAX_DEPTH = 500;
const MAX_TUPLE = 12;
/** An object with more keys, or one shape among more, is used as a dictionary, and is stored as its entries. */
export const MAX_KEYS = 2000;
const MAX_SHAPES = 16;

/** Takes values apart into a column. Every file group met on the way is added to `groups`. */
export function shred(values: readonly unknown[], groups: FileGroup[]): Column {
  return new Shredder(values, groups).column(values, 0);
}

class Shredder {
  private unchecked: readonly unknown[];
  private readonly groups: FileGroup[];

  constructor(roots: readonly unknown[], groups: FileGroup[]) {
    this.unchecked = roots;
    this.groups = groups;
  }

  column(values: readonly unknown[], depth: number): Column {
    if (allPrimitive(values)) return { kind: "leaf", values };
    if (depth === 12) this.refuseCycles();
    if (depth > 4 * MAX_DEPTH) throw tooDeep();
    const pairs = pairsOf(values);
    if (pairs) return { kind: "tuple", children: pairs.map((side) => this.column(side, depth + 1)) };
    const times = timesOf(values);
    if (times) return { kind: "wrapped", type: "Date", inner: { kind: "leaf", values: times } };
    if (allArrays(values)) return this.arrays(values, depth);
    return this.records(values, depth) ?? this.mixed(values, depth);
  }

  private arrays(values: readonly (readonly unknown[])[], depth: number): Column {
    const width = values[0].length;
    let total = 0;
    let even = width <= MAX_TUPLE;
    for (let i = 0; i < values.length; i++) {
      total += values[i].length;
      if (values[i].length !== width) even = false;
    }
    if (even) {
      const children: Column[] = [];
      for (let at = 0; at < width; at++) children.push(this.column(itemsAt(values, at), depth + 1));
      return { kind: "tuple", children };
    }
    // Lists that hold themselves multiply at each level, and would fill the memory before the depth is noticed.
    if (depth > 1 && total > 1_000_000) this.refuseCycles();
    const lengths = new Int32Array(values.length);
    const items: unknown[] = [];
    for (let i = 0; i < values.length; i++) {
      const list = values[i];
      lengths[i] = list.length;
      for (let at = 0; at < list.length; at++) items.push(list[at]);
    }
    return { kind: "list", lengths, items: this.column(items, depth + 1) };
  }

  private records(values: readonly unknown[], depth: number): Column | undefined {
    if (!isPlain(values[0])) return undefined;
    const keys = Object.keys(values[0]);
    const fields = keys.length <= MAX_KEYS ? fieldsOf(values, keys) : undefined;
    return fields && { kind: "record", keys, children: fields.map((field) => this.column(field, depth + 1)) };
  }

  private mixed(values: readonly unknown[], depth: number): Column {
    const cases = new Map<string, { tag: number; members: unknown[] }>();
    const tags = new Int32Array(values.length);
    for (let i = 0; i < values.length; i++) {
      let type = typeOf(values[i]);
      if (type.startsWith("[") && cases.size >= MAX_SHAPES && !cases.has(type)) type = "entries";
      const found = cases.get(type) ?? { tag: cases.size, members: [] };
      cases.set(type, found);
      found.members.push(values[i]);
      tags[i] = found.tag;
    }
    const children = [...cases].map(([type, { members }]) => this.ofType(type, members, depth));
    return children.length === 1 ? children[0] : { kind: "union", tags, children };
  }

  private ofType(type: string, members: unknown[], depth: number): Column {
    if (type === "direct" || type === "array" || type.startsWith("[")) return this.column(members, depth + 1);
    if (type === "bytes") return { kind: "bytes", values: (members as Uint8Array[]).map((bytes) => bytes.slice()) };
    for (const member of members) if (member instanceof FileGroup) this.groups.push(member);
    const plain = members.map((member) => unwrap(type, member as object));
    return { kind: "wrapped", type, inner: this.column(plain, depth + 1) };
  }

  private refuseCycles(): void {
    const finished = new Set<object>();
    for (const root of this.unchecked) checkNesting(root, new Set(), finished);
    this.unchecked = [];
  }
}

function allPrimitive(values: readonly unknown[]): values is Primitive[] {
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (typeof value === "string" || typeof value === "number") continue;
    if (typeof value === "object" ? value !== null : typeof value === "function" || typeof value === "symbol") {
      return false;
    }
  }
  return true;
}

/** Pairs are the commonest elements, so they get a single pass of their own. */
function pairsOf(values: readonly unknown[]): unknown[][] | undefined {
  if (!Array.isArray(values[0]) || values[0].length !== 2) return undefined;
  const sides = [new Array<unknown>(values.length), new Array<unknown>(values.length)];
  const [keys, others] = sides;
  for (let i = 0; i < values.length; i++) {
    const pair = values[i];
    if (!Array.isArray(pair) || pair.length !== 2) return undefined;
    keys[i] = pair[0];
    others[i] = pair[1];
  }
  return sides;
}

/** A column of dates need not be asked, one by one, what else it could be. */
function timesOf(values: readonly unknown[]): number[] | undefined {
  if (!types.isDate(values[0])) return undefined;
  const times: number[] = [];
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (!(value instanceof Date)) return undefined;
    times.push(value.getTime());
  }
  return times;
}

function allArrays(values: readonly unknown[]): values is unknown[][] {
  for (let i = 0; i < values.length; i++) if (!Array.isArray(values[i])) return false;
  return true;
}

function itemsAt(values: readonly (readonly unknown[])[], at: number): unknown[] {
  const items = new Array<unknown>(values.length);
  for (let i = 0; i < values.length; i++) items[i] = values[i][at];
  return items;
}

export function isPlain(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** One array for each key, if every value is a plain object with just these keys in this order. */
function fieldsOf(values: readonly unknown[], keys: string[]): unknown[][] | undefined {
  const fields = keys.map(() => new Array<unknown>(values.length));
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (!isPlain(value)) return undefined;
    let at = 0;
    // V8 reads a field inside for-in straight from the object's layout; a lookup by name is several times slower.
    for (const key in value) {
      if (key !== keys[at]) return undefined;
      fields[at++][i] = value[key];
    }
    if (at !== keys.length) return undefined;
  }
  return fields;
}

function typeOf(value: unknown): string {
  if (typeof value === "function" || typeof value === "symbol") {
    throw new UnsupportedValueError(`A ${typeof value} cannot be recorded. An element must be data.`);
  }
  if (typeof value !== "object" || value === null) return "direct";
  if (Array.isArray(value)) return "array";
  if (!isPlain(value)) return Object.getPrototypeOf(value) === Uint8Array.prototype ? "bytes" : wrapperOf(value);
  const keys = Object.keys(value);
  return keys.length > MAX_KEYS ? "entries" : JSON.stringify(keys);
}

function checkNesting(value: unknown, above: Set<object>, finished: Set<object>): void {
  if (typeof value !== "object" || value === null || finished.has(value) || ArrayBuffer.isView(value)) return;
  if (above.has(value)) throw new UnsupportedValueError("A value that contains itself cannot be recorded.");
  if (above.size >= MAX_DEPTH) throw tooDeep();
  above.add(value);
  const inner = Array.isArray(value) || isPlain(value) ? value : unwrap(wrapperOf(value), value);
  if (typeof inner === "object" && inner !== null && !ArrayBuffer.isView(inner)) {
    for (const child of Object.values(inner)) checkNesting(child, above, finished);
  }
  above.delete(value);
  finished.add(value);
}

export function tooDeep(): UnsupportedValueError {
  return new UnsupportedValueError(`A value that is nested more than ${MAX_DEPTH} levels deep cannot be recorded.`);
}
