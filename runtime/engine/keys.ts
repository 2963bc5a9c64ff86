import { canonicalText } from "../codec/canonical.ts";
import { preview } from "../codec/json.ts";
import { StringIndex } from "../codec/string-index.ts";
import { allStrings } from "../codec/strings.ts";
import type { KeyOf } from "../dataset/plan.ts";

/** Numbers keys from 0 in order of first sight, comparing them by value. */
export class KeyIndex {
  readonly keys: unknown[] = [];
  private readonly strings = new StringIndex(this.keys);
  private readonly others = new Map<number | string, number>();

  slotOf(key: unknown): number {
    if (typeof key === "string") return this.strings.numberOf(key);
    const name = typeof key === "number" ? key : canonicalText(key);
    const known = this.others.get(name);
    if (known !== undefined) return known;
    this.others.set(name, this.keys.length);
    return this.keys.push(key) - 1;
  }

  /** Nothing, unless all the keys are strings. Those cannot fail. */
  slotsOfStrings(keys: readonly unknown[]): Int32Array | undefined {
    return allStrings(keys) ? this.strings.numbersOf(keys) : undefined;
  }

  slotsOf(keys: readonly unknown[]): Int32Array {
    return this.slotsOfStrings(keys) ?? this.slotsOneByOne(keys);
  }

  private slotsOneByOne(keys: readonly unknown[]): Int32Array {
    const slots = new Int32Array(keys.length);
    for (let i = 0; i < keys.length; i++) slots[i] = this.slotOf(keys[i]);
    return slots;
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
