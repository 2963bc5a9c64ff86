/** How many characters of a stream's start, and as many of its end, a record keeps. */
export const EXCERPT_SIDE = 16 * 1024;

/** The start and end of a stream of any length. It is cut at line ends alone, so no secret is left half-shown. */
export class Excerpt {
  #head = "";
  #tail = "";
  #length = 0;

  add(text: string): void {
    const room = EXCERPT_SIDE - this.#head.length;
    this.#head += text.slice(0, room);
    this.#tail = (this.#tail + text.slice(room)).slice(-EXCERPT_SIDE);
    this.#length += text.length;
  }

  toString(): string {
    if (this.#length <= 2 * EXCERPT_SIDE) return this.#head + this.#tail;
    const head = beforeLastLine(this.#head);
    const tail = afterFirstLine(this.#tail);
    return `${head}[${this.#length - head.length - tail.length} characters left out]\n${tail}`;
  }

  /** For a stream that was not read to its end. */
  wholeLines(): string {
    return beforeLastLine(this.toString());
  }
}

/** The whole lines at the end of a text that fit in `limit` characters. */
export function lastLines(text: string, limit: number): string {
  return text.length <= limit ? text : afterFirstLine(text.slice(-limit - 1));
}

function afterFirstLine(text: string): string {
  const end = /\r\n|[\r\n]/.exec(text);
  return end ? text.slice(end.index + end[0].length) : "";
}

function beforeLastLine(text: string): string {
  return text.slice(0, Math.max(text.lastIndexOf("\n"), text.lastIndexOf("\r")) + 1);
}
