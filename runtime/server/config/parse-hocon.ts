import { InputError } from "../../model/errors.ts";

/** A config as written. Nothing is merged or substituted yet. */
export type Syntax =
  | { kind: "text"; text: string }
  /** Unquoted, so it may be a number, a boolean or null. */
  | { kind: "word"; text: string }
  | { kind: "space"; text: string }
  | { kind: "list"; items: Syntax[] }
  | { kind: "object"; fields: Field[] }
  | { kind: "substitution"; path: string[]; optional: boolean; line: number }
  | { kind: "concatenation"; parts: Syntax[]; line: number };

export interface Field {
  key: string;
  value: Syntax;
}

const MAX_DEPTH = 64;

// biome-ignore-start lint/suspicious/noControlCharactersInRegex: HOCON takes the four separators for spaces, as Java does
const SPACE = /(?:[^\S\n]|[\x1c-\x1f])+/y;
const GAP = /[\s\x1c-\x1f]+|(?:#|\/\/)[^\n]*/y;
const COMMENT = /(?:#|\/\/)[^\n]*/y;
const WORD = /-?\d+(?:\.\d+)?[eE]\+\d+|(?:[^\s\x1c-\x1f$"{}[\]:=,+#`^?!@*&\\/]|\/(?!\/))+/y;
// biome-ignore-end lint/suspicious/noControlCharactersInRegex: see above
const QUOTED = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"/y;
const TRIPLE_QUOTED = /"""[\s\S]*?"{3,}/y;

/** Reads HOCON, of which JSON is a part. `include` is refused: a config may not reach into the server's files. */
export function parseHocon(source: string): Syntax {
  return new Parser(source).root();
}

class Parser {
  readonly #source: string;
  #at = 0;
  #line = 1;

  constructor(source: string) {
    this.#source = source;
  }

  root(): Syntax {
    this.#skipGaps();
    if (this.#next === "[") throw this.#error("a config is an object, not a list");
    const root = this.#object([], this.#take(/\{/y) ? "}" : undefined);
    this.#skipGaps();
    if (this.#next !== undefined) throw this.#error("there is text after the closing brace");
    return root;
  }

  #object(path: string[], closing: "}" | undefined): Syntax {
    return { kind: "object", fields: this.#members(closing, () => this.#field(path)) };
  }

  #members<Member>(closing: string | undefined, read: () => Member): Member[] {
    const members: Member[] = [];
    for (this.#skipGaps(); this.#next !== closing; this.#skipGaps()) {
      if (this.#next === undefined) throw this.#error(`a closing ${closing} is missing`);
      members.push(read());
      this.#take(COMMENT);
      if (![closing, ",", "\n", undefined].includes(this.#next)) throw this.#unexpected();
      this.#skipGaps();
      this.#take(/,/y);
    }
    this.#at++;
    return members;
  }

  #field(above: string[]): Field {
    if (this.#take(/include\s+(?:"|(?:file|url|classpath|required)\()/y)) {
      throw this.#error("include is not allowed. Send the whole config");
    }
    const keys = this.#path();
    const path = [...above, ...keys];
    this.#skipGaps();
    const separator = this.#take(/[:=]|\+=/y);
    if (separator === undefined && this.#next !== "{") throw this.#error("a key must be followed by =, : or {");
    this.#skipGaps();
    const line = this.#line;
    let value = this.#value(path);
    if (separator === "+=") {
      const earlier: Syntax = { kind: "substitution", path, optional: true, line };
      value = { kind: "concatenation", parts: [earlier, { kind: "list", items: [value] }], line };
    }
    for (const key of keys.slice(1).reverse()) value = { kind: "object", fields: [{ key, value }] };
    return { key: keys[0], value };
  }

  #path(): string[] {
    const parts = this.#parts(() => this.#plain());
    if (parts.length === 0) throw this.#unexpected();
    const keys: (string | undefined)[] = [undefined];
    for (const { kind, text } of parts) {
      const pieces = kind === "text" ? [text] : text.split(".").map((piece) => piece || undefined);
      for (const [index, piece] of pieces.entries()) {
        if (index > 0) keys.push(undefined);
        if (piece !== undefined) keys.push((keys.pop() ?? "") + piece);
      }
    }
    if (keys.includes(undefined)) throw this.#error("a key has a stray dot. Put it in double quotes");
    return keys as string[];
  }

  #value(path: string[]): Syntax {
    if (path.length > MAX_DEPTH) throw this.#error(`values are nested more than ${MAX_DEPTH} deep`);
    const line = this.#line;
    const parts = this.#parts((): Syntax | undefined => {
      if (this.#take(/\{/y)) return this.#object(path, "}");
      if (this.#take(/\[/y)) return { kind: "list", items: this.#members("]", () => this.#value([...path, "[]"])) };
      const opening = this.#take(/\$\{\??/y);
      if (opening === undefined) return this.#plain();
      const target = this.#path();
      if (!this.#take(/\}/y)) throw this.#error("a substitution lacks its closing }");
      return { kind: "substitution", path: target, optional: opening.endsWith("?"), line };
    });
    if (parts.length === 0) throw this.#unexpected();
    return parts.length === 1 ? parts[0] : { kind: "concatenation", parts, line };
  }

  /** What stands side by side on one line, with the spaces between but not around. */
  #parts<Part>(read: () => Part | undefined): (Part | { kind: "space"; text: string })[] {
    const parts: (Part | { kind: "space"; text: string })[] = [];
    for (;;) {
      const space = this.#take(SPACE);
      const part = read();
      if (part === undefined) return parts;
      if (space !== undefined && parts.length > 0) parts.push({ kind: "space", text: space });
      parts.push(part);
    }
  }

  #plain(): { kind: "text" | "word"; text: string } | undefined {
    if (this.#next !== '"') {
      const text = this.#take(WORD);
      return text === undefined ? undefined : { kind: "word", text };
    }
    const isTriple = this.#source.startsWith('"""', this.#at);
    const quoted = this.#take(isTriple ? TRIPLE_QUOTED : QUOTED);
    if (quoted === undefined) throw this.#error("a string lacks its closing quote");
    try {
      return { kind: "text", text: isTriple ? quoted.slice(3, -3) : JSON.parse(quoted) };
    } catch {
      throw this.#error("a string has a control character or an unknown escape. Write a backslash twice");
    }
  }

  get #next(): string | undefined {
    return this.#source[this.#at];
  }

  #take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const text = pattern.exec(this.#source)?.[0];
    if (text === undefined) return undefined;
    this.#at += text.length;
    for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) this.#line++;
    return text;
  }

  #skipGaps(): void {
    while (this.#take(GAP));
  }

  #unexpected(): InputError {
    if (this.#next === undefined) return this.#error("the text ends where a value should be");
    return this.#error(`${JSON.stringify(this.#next)} is not expected here. If it is part of a value, quote the value`);
  }

  /** It never quotes the config, which may hold a secret. */
  #error(problem: string): InputError {
    return new InputError(`line ${this.#line}: ${problem}.`);
  }
}
