import { canonicalText } from "../codec/canonical.ts";
import { preview } from "../codec/json.ts";
import { StringIndex } from "../codec/string-index.ts";
import type { KeyOf } from "../dataset/plan.ts";

/** Numbers keys from 0 in order of first sight, comparing them by value. */
export class KeyIndex {
  readonly keys: unknown[] = [];
  private readonly strings = new StringIndex();
  private readonly others = new Map<number | string, number>();

  slotOf(key: unknown): number {
    const next = this.keys.length;
    const slot = typeof key === "string" ? this.strings.numberOf(key, next) : this.otherSlot(key, next);
    if (slot === next) this.keys.push(key);
    return slot;
  }

  private otherSlot(key: unknown, next: number): number {
    const name = typeof key === "number" ? key : canonicalText(key);
    const known = this.others.get(name);
    if (known === undefined) this.others.set(name, next);
    return known ?? next;
  }
}

/** The same in every thread and on every machine. Each `salt` gives an unrelated spread. */
export function bucketOf(key: unknown, buckets: number, salt = 0): number {
  let hash = 0x811c9dc5;
  if (typeof key === "number" && (key | 0) === key) {
    hash = key | 0;
  } else {
    const text = typeof key === "string" ? key : canonicalText(key);
    for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  }
  return (mix(hash + Math.imul(salt, 0x9e3779b9)) >>> 1) % buckets;
}

export function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

export function asPair(element: unknown): readonly [unknown, unknown] {
  if (Array.isArray(element) && element.length === 2) return element as [unknown, unknown];
  throw new TypeError(`This step needs [key, value] pairs, and was given ${preview(element, 80)}.`);
}

export function keyOf(where: KeyOf, element: unknown): unknown {
  return where === "pair" ? asPair(element)[0] : where === "self" ? element : where(element);
}
