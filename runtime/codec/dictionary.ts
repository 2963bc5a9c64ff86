import { StringIndex } from "./string-index.ts";

/** Enough values to tell a column of ids from one with some thousands of distinct values. */
const TRIAL = 16_384;

/** Codes for the repeated strings of one column of one chunk. */
export class Dictionary {
  readonly strings: string[] = [];
  /** About how many bytes the strings take. */
  size = 0;
  private readonly codes = new StringIndex(this.strings);
  private seen = 0;

  /** False once the strings have proved to be mostly distinct. */
  get useful(): boolean {
    return this.seen < TRIAL || this.strings.length < 0.8 * this.seen;
  }

  encode(values: readonly string[]): Int32Array {
    const { strings } = this;
    const known = strings.length;
    const encoded = this.codes.numbersOf(values);
    for (let i = known; i < strings.length; i++) this.size += strings[i].length;
    this.seen += values.length;
    return encoded;
  }
}
