import { InputError } from "../../model/errors.ts";
import { Excerpt } from "./excerpt.ts";

const MAX_LINE_LENGTH = 64 * 1024 * 1024;

/** Turns one output stream into text, keeps an excerpt, and hands each line to a listener if there is one. */
export class OutputReader {
  readonly excerpt = new Excerpt();
  readonly #encoding: string;
  readonly #onLine: ((line: string) => unknown) | undefined;
  #decoder: InstanceType<typeof TextDecoder> | undefined;
  #line = "";
  #afterCarriageReturn = false;

  constructor(encoding: string | undefined, onLine: ((line: string) => unknown) | undefined) {
    this.#encoding = encoding ?? "utf-8";
    this.#onLine = onLine;
  }

  /** Wait for one call before making the next. */
  add(bytes: Uint8Array): Promise<void> {
    this.#decoder ??= new TextDecoder(this.#encoding);
    return this.#addText(this.#decoder.decode(bytes, { stream: true }));
  }

  async end(): Promise<void> {
    await this.#addText(this.#decoder?.decode() ?? "");
    if (this.#line !== "") await this.#onLine?.(this.#line);
  }

  async #addText(text: string): Promise<void> {
    this.excerpt.add(text);
    if (!this.#onLine || text === "") return;
    const pieces = (this.#afterCarriageReturn && text.startsWith("\n") ? text.slice(1) : text).split(/\r\n|[\r\n]/);
    this.#afterCarriageReturn = text.endsWith("\r");
    pieces[0] = this.#line + pieces[0];
    if (pieces[0].length > MAX_LINE_LENGTH) {
      throw new InputError(
        `The program printed a line of more than ${MAX_LINE_LENGTH} characters. Send such output to a file instead.`,
      );
    }
    this.#line = pieces.pop() ?? "";
    for (const line of pieces) {
      const result = this.#onLine(line);
      if (result instanceof Promise) await result;
    }
  }
}
