/** Enough values to tell a column of ids from one with some thousands of distinct values. */
const TRIAL = 16_384;

/** Codes for the repeated strings of one column of one chunk. */
export class Dictionary {
  readonly strings: string[] = [];
  /** About how many bytes the strings take. */
  size = 0;
  private readonly codes = new Map<string, number>();
  private seen = 0;

  /** False once the strings have proved to be mostly distinct. */
  get useful(): boolean {
    return this.seen < TRIAL || this.strings.length < 0.8 * this.seen;
  }

  encode(values: readonly string[]): Int32Array {
    const encoded = new Int32Array(values.length);
    const { codes, strings } = this;
    let previous: string | undefined;
    let code: number | undefined = 0;
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (value !== previous) {
        previous = value;
        code = codes.get(value);
        if (code === undefined) {
          code = strings.push(value) - 1;
          codes.set(value, code);
          this.size += value.length;
        }
      }
      encoded[i] = code;
    }
    this.seen += values.length;
    return encoded;
  }
}
