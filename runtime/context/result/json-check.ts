const SPACE = new Set([0x20, 0x09, 0x0a, 0x0d]);
const WORD = /^(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)$/;
const ESCAPE = /^\\(?:["\\/bfnrt]|u[\da-fA-F]{4})$/;
/** Past these, a text is not taken for JSON, so that the check's memory is bounded. */
const MAX_DEPTH = 1000;
const MAX_WORD = 1000;

type Expected = "value" | "valueOrClose" | "key" | "keyOrClose" | "colon" | "commaOrClose" | "nothing" | "broken";

/** Tells whether a text that comes in pieces is one JSON value, without holding it. */
export class JsonCheck {
  #expected: Expected = "value";
  readonly #closers: string[] = [];
  #inString = false;
  /** The number, constant or escape that is being read. */
  #word = "";

  add(text: string): void {
    for (let at = 0; at < text.length && this.#expected !== "broken"; at++) {
      if (this.#inString) this.#readInString(text[at]);
      else this.#read(text[at]);
    }
  }

  end(): boolean {
    if (this.#inString) return false;
    this.#endWord();
    return this.#expected === "nothing";
  }

  #readInString(mark: string): void {
    if (this.#word !== "" || mark === "\\") {
      this.#word += mark;
      if (ESCAPE.test(this.#word)) this.#word = "";
      else if (this.#word.length >= 6) this.#expected = "broken";
    } else if (mark === '"') this.#inString = false;
    else if (mark < " ") this.#expected = "broken";
  }

  #read(mark: string): void {
    const isSpace = SPACE.has(mark.charCodeAt(0));
    if (!isSpace && !'"{}[]:,'.includes(mark)) {
      this.#word += mark;
      if (this.#word.length > MAX_WORD) this.#expected = "broken";
      return;
    }
    this.#endWord();
    if (!isSpace) this.#expected = this.#after(mark);
    this.#inString = mark === '"';
  }

  #endWord(): void {
    if (this.#word === "") return;
    this.#expected = WORD.test(this.#word) && this.#wantsValue ? this.#afterValue : "broken";
    this.#word = "";
  }

  #after(mark: string): Expected {
    const expected = this.#expected;
    switch (mark) {
      case '"':
        if (expected === "key" || expected === "keyOrClose") return "colon";
        return this.#wantsValue ? this.#afterValue : "broken";
      case "{":
      case "[":
        if (!this.#wantsValue || this.#closers.push(mark === "{" ? "}" : "]") > MAX_DEPTH) return "broken";
        return mark === "{" ? "keyOrClose" : "valueOrClose";
      case ":":
        return expected === "colon" ? "value" : "broken";
      case ",":
        if (expected !== "commaOrClose") return "broken";
        return this.#closers.at(-1) === "}" ? "key" : "value";
      default:
        return expected.endsWith("OrClose") && this.#closers.pop() === mark ? this.#afterValue : "broken";
    }
  }

  get #wantsValue(): boolean {
    return this.#expected === "value" || this.#expected === "valueOrClose";
  }

  get #afterValue(): Expected {
    return this.#closers.length > 0 ? "commaOrClose" : "nothing";
  }
}
