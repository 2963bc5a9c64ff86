const ENTRY = 4;
/** Thirteen characters of seven bits, and their number, fit in three 32-bit words. */
const PACKED_LENGTH = 13;

/**
 * Maps strings to numbers. A Map has to hash a fresh string and then follow pointers to compare it. A short ASCII
 * string is packed into three integers here, so that one probe of one flat table settles it, about twice as fast.
 */
export class StringIndex {
  /** Each entry is the three words, and the number plus one. */
  private table = new Int32Array(16 * ENTRY);
  private packed = 0;
  private readonly others = new Map<string, number>();

  /** The string's number. A new string gets `next`. */
  numberOf(text: string, next: number): number {
    const { length } = text;
    if (length > PACKED_LENGTH) return this.unpacked(text, next);
    // The length goes in first, so that leading NULs count.
    let low = length;
    let middle = 0;
    let high = 0;
    let seen = 0;
    for (let i = 0; i < length; i++) {
      const code = text.charCodeAt(i);
      seen |= code;
      high = (high << 7) | (middle >>> 25);
      middle = (middle << 7) | (low >>> 25);
      low = (low << 7) | code;
    }
    if (seen > 127) return this.unpacked(text, next);
    const { table } = this;
    const at = probe(table, low, middle, high);
    if (table[at + 3] !== 0) return table[at + 3] - 1;
    table[at] = low;
    table[at + 1] = middle;
    table[at + 2] = high;
    table[at + 3] = next + 1;
    if (++this.packed * 2 * ENTRY > table.length) this.grow();
    return next;
  }

  private unpacked(text: string, next: number): number {
    const known = this.others.get(text);
    if (known === undefined) this.others.set(text, next);
    return known ?? next;
  }

  private grow(): void {
    const old = this.table;
    const table = new Int32Array(2 * old.length);
    for (let from = 0; from < old.length; from += ENTRY) {
      if (old[from + 3] === 0) continue;
      const to = probe(table, old[from], old[from + 1], old[from + 2]);
      for (let word = 0; word < ENTRY; word++) table[to + word] = old[from + word];
    }
    this.table = table;
  }
}

/** Where the string's entry is, or the free one where it belongs. */
function probe(table: Int32Array, low: number, middle: number, high: number): number {
  const mask = table.length - ENTRY;
  const mixed = Math.imul(low ^ Math.imul(middle ^ Math.imul(high, 0x27d4eb2f), 0x85ebca6b), 0x9e3779b1);
  let at = (Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 7) & mask;
  while (table[at + 3] !== 0 && ((table[at] ^ low) | (table[at + 1] ^ middle) | (table[at + 2] ^ high)) !== 0) {
    at = (at + ENTRY) & mask;
  }
  return at;
}
