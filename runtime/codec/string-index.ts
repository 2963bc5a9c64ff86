const ENTRY = 4;
/** Thirteen characters of seven bits, and their number, fit in three 32-bit words. */
const PACKED_LENGTH = 13;
/** In the place of a hash: the string cannot be packed. */
const UNPACKED = -1;
const WINDOW = 256;

/**
 * The strings that are being looked up, as three words and a hash each. The last place takes a value that nothing reads,
 * so that V8 keeps the loop which fetches their entries ahead of time.
 */
const IN_HAND = new Int32Array(WINDOW * ENTRY + 1);

/**
 * Numbers strings in order of first sight. A Map has to hash a fresh string and then follow pointers to compare it.
 * A short ASCII string is packed into three integers here, so that one probe of one flat table settles it.
 */
export class StringIndex {
  /** Each entry is the three words, and the number plus one. */
  private table = new Int32Array(16 * ENTRY);
  private entries = 0;
  private readonly others = new Map<string, number>();
  private readonly seen: unknown[];

  /** A new string is appended to `seen`, and its place there is its number. */
  constructor(seen: unknown[]) {
    this.seen = seen;
  }

  numberOf(text: string): number {
    pack(text, 0);
    return this.find(text, 0);
  }

  /** Most of a probe's time is the wait for memory. Here the waits of many strings overlap. */
  numbersOf(texts: readonly string[]): Int32Array {
    const numbers = new Int32Array(texts.length);
    if (comeInRuns(texts)) this.findRuns(texts, numbers);
    else for (let start = 0; start < texts.length; start += WINDOW) this.findWindow(texts, start, numbers);
    return numbers;
  }

  private findRuns(texts: readonly string[], numbers: Int32Array): void {
    for (let i = 0; i < texts.length; i++) {
      numbers[i] = i > 0 && texts[i] === texts[i - 1] ? numbers[i - 1] : this.numberOf(texts[i]);
    }
  }

  private findWindow(texts: readonly string[], start: number, numbers: Int32Array): void {
    const count = Math.min(WINDOW, texts.length - start);
    for (let i = 0; i < count; i++) pack(texts[start + i], i * ENTRY);
    const { table } = this;
    let touched = 0;
    for (let i = 0; i < count; i++) touched ^= table[IN_HAND[i * ENTRY + 3] & (table.length - ENTRY)];
    IN_HAND[WINDOW * ENTRY] = touched;
    for (let i = 0; i < count; i++) numbers[start + i] = this.find(texts[start + i], i * ENTRY);
  }

  private find(text: string, from: number): number {
    if (IN_HAND[from + 3] === UNPACKED) return this.findUnpacked(text);
    const at = probe(this.table, IN_HAND[from], IN_HAND[from + 1], IN_HAND[from + 2], IN_HAND[from + 3]);
    return this.table[at + 3] === 0 ? this.add(text, from, at) : this.table[at + 3] - 1;
  }

  private add(text: string, from: number, at: number): number {
    for (let word = 0; word < 3; word++) this.table[at + word] = IN_HAND[from + word];
    this.table[at + 3] = this.seen.push(text);
    if (++this.entries * 2 * ENTRY > this.table.length) this.grow();
    return this.seen.length - 1;
  }

  private findUnpacked(text: string): number {
    const known = this.others.get(text);
    if (known !== undefined) return known;
    this.others.set(text, this.seen.length);
    return this.seen.push(text) - 1;
  }

  private grow(): void {
    const old = this.table;
    const table = new Int32Array(2 * old.length);
    for (let from = 0; from < old.length; from += ENTRY) {
      if (old[from + 3] === 0) continue;
      const hash = hashOf(old[from], old[from + 1], old[from + 2]);
      const to = probe(table, old[from], old[from + 1], old[from + 2], hash);
      for (let word = 0; word < ENTRY; word++) table[to + word] = old[from + word];
    }
    this.table = table;
  }
}

/** Whether equal strings stand together, as keys do after a join or a sort. It samples a few pairs of neighbours. */
function comeInRuns(texts: readonly string[]): boolean {
  const stride = texts.length >> 4;
  let equal = 0;
  for (let pair = 0; pair < 16 && stride > 1; pair++) equal += +(texts[pair * stride] === texts[pair * stride + 1]);
  return equal >= 12;
}

function pack(text: string, to: number): void {
  const { length } = text;
  // The length goes in first, so that leading NULs count.
  let low = length;
  let middle = 0;
  let high = 0;
  let codes = length > PACKED_LENGTH ? 128 : 0;
  for (let i = 0, end = codes === 0 ? length : 0; i < end; i++) {
    const code = text.charCodeAt(i);
    codes |= code;
    high = (high << 7) | (middle >>> 25);
    middle = (middle << 7) | (low >>> 25);
    low = (low << 7) | code;
  }
  IN_HAND[to] = low;
  IN_HAND[to + 1] = middle;
  IN_HAND[to + 2] = high;
  IN_HAND[to + 3] = codes > 127 ? UNPACKED : hashOf(low, middle, high);
}

function hashOf(low: number, middle: number, high: number): number {
  const mixed = Math.imul(low ^ Math.imul(middle ^ Math.imul(high, 0x27d4eb2f), 0x85ebca6b), 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 7;
}

/** Where the string's entry is, or the free one where it belongs. */
function probe(table: Int32Array, low: number, middle: number, high: number, hash: number): number {
  const mask = table.length - ENTRY;
  let at = hash & mask;
  while (table[at + 3] !== 0 && ((table[at] ^ low) | (table[at + 1] ^ middle) | (table[at + 2] ^ high)) !== 0) {
    at = (at + ENTRY) & mask;
  }
  return at;
}
