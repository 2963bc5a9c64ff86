/** A set of elements of one step. A byte for each ordinal makes it cheap to mark millions, and to find the next. */
export class Marks {
  private readonly masks = new Map<number, Uint8Array>();

  get empty(): boolean {
    return this.masks.size === 0;
  }

  /** The partitions with a mark, in order. */
  partitions(): number[] {
    return [...this.masks.keys()].sort((a, b) => a - b);
  }

  add(partition: number, ordinal: number): void {
    this.maskUpTo(partition, ordinal + 1)[ordinal] = 1;
  }

  addRange(partition: number, first: number, count: number): void {
    if (count > 0) this.maskUpTo(partition, first + count).fill(1, first, first + count);
  }

  /** The bytes of a range, for a loop that marks many. The caller must set at least one of them to 1. */
  open(partition: number, first: number, count: number): Uint8Array {
    return this.maskUpTo(partition, first + count).subarray(first, first + count);
  }

  addAll(other: Marks): void {
    for (const partition of other.partitions())
      for (const ordinal of other.ordinals(partition)) this.add(partition, ordinal);
  }

  has(partition: number, ordinal: number): boolean {
    return this.masks.get(partition)?.[ordinal] === 1;
  }

  /** The marks of a range, as bytes. It may be shorter than the range: the rest has none. */
  mask(partition: number, first = 0, count = Infinity): Uint8Array {
    return this.masks.get(partition)?.subarray(first, first + count) ?? new Uint8Array();
  }

  anyIn(partition: number, first: number, count: number): boolean {
    return Buffer.prototype.indexOf.call(this.mask(partition, first, count), 1) >= 0;
  }

  *ordinals(partition: number, first = 0, count = Infinity): Generator<number> {
    const mask = this.mask(partition, first, count);
    const bytes = Buffer.from(mask.buffer, mask.byteOffset, mask.length);
    for (let at = bytes.indexOf(1); at >= 0; at = bytes[at + 1] === 1 ? at + 1 : bytes.indexOf(1, at + 1))
      yield first + at;
  }

  /** Every marked element, in order. */
  *places(): Generator<[partition: number, ordinal: number]> {
    for (const partition of this.partitions())
      for (const ordinal of this.ordinals(partition)) yield [partition, ordinal];
  }

  count(): number {
    let count = 0;
    for (const { buffer } of this.masks.values()) count += countOnes(new Int32Array(buffer));
    return count;
  }

  without(other: Marks): Marks {
    const rest = new Marks();
    for (const partition of this.partitions()) {
      for (const ordinal of this.ordinals(partition)) if (!other.has(partition, ordinal)) rest.add(partition, ordinal);
    }
    return rest;
  }

  private maskUpTo(partition: number, size: number): Uint8Array {
    const mask = this.masks.get(partition);
    if (mask !== undefined && mask.length >= size) return mask;
    const grown = new Uint8Array(4 * Math.ceil(Math.max(size, 2 * (mask?.length ?? 0)) / 4));
    if (mask !== undefined) grown.set(mask);
    this.masks.set(partition, grown);
    return grown;
  }
}

/** Multiplying by 0x01010101 adds up the four bytes of a word in its top byte. */
function countOnes(words: Int32Array): number {
  let count = 0;
  for (let i = 0; i < words.length; i++) count += Math.imul(words[i], 0x01010101) >>> 24;
  return count;
}
